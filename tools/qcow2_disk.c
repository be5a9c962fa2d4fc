/* Checks qcow2 files, and gives them room while a machine writes to them. */
#include "tools/qcow2_disk.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdlib.h>
#include <unistd.h>

#include "formats/qcow2/qcow2.h"
#include "tools/disks.h"
#include "tools/report.h"

#define MAX_BACKING_NAME 1023

struct file {
    struct qcow2 image;
    const char *path;
    int descriptor;
    uint8_t buffer[QCOW2_BUFFER_SIZE];
};

static GSList *lent_files;

static bool read_file(struct qcow2 *image, enum qcow2_io what, unsigned layer, uint64_t offset,
                      uint32_t size)
{
    const struct file *file = container_of(image, struct file, image);

    if (what != QCOW2_IO_READ || layer > 0)
        return what == QCOW2_IO_BREATHE;
    memset(image->buffer, 0, size);
    return pread(file->descriptor, image->buffer, size, (off_t)offset) >= 0;
}

/* Opens the file alone. An empty raw layer stands in for its backing file, if it has one. */
static bool open_alone(struct file *file, bool writing)
{
    struct qcow2 *image = &file->image;

    image->io = read_file;
    image->buffer = file->buffer;
    image->sector_size = DISKS_SECTOR_SIZE;
    image->is_writable = writing;
    image->layer_count = 1;
    image->layers[0].length = align_up(file_size(file->descriptor, file->path), DISKS_SECTOR_SIZE);
    image->layers[1].is_raw = true;
    if (qcow2_open(image))
        return true;
    image->layer_count += image->layers->backing_offset != 0;
    return qcow2_open(image);
}

static const char *backing_name(const struct file *file)
{
    const struct qcow2_layer *layer = file->image.layers;
    char name[MAX_BACKING_NAME + 1] = "";

    if (!layer->backing_offset)
        return NULL;
    if (pread(file->descriptor, name, min_u64(layer->backing_size, MAX_BACKING_NAME),
              (off_t)layer->backing_offset) < 0)
        return "";
    return g_strescape(name, NULL);
}

/* A file system without holes keeps those clusters, which is no failure. */
static void make_hole(const struct file *file, uint64_t start, uint64_t end)
{
    if (start < end &&
        fallocate(file->descriptor, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)start,
                  (off_t)(end - start)) != 0 &&
        errno != EOPNOTSUPP)
        report("cannot free the unused parts of %s: %s", file->path, strerror(errno));
}

/* Finds the end of the last cluster in use. With `makes_holes`, the free ones before it go. */
static bool find_end(struct file *file, bool makes_holes, uint64_t *end)
{
    const struct qcow2_layer *layer = file->image.layers;
    uint64_t cluster = BIT(layer->cluster_bits);

    *end = 0;
    for (uint64_t at = 0; at < layer->length; at += cluster) {
        uint64_t count;

        if (!qcow2_refcount(&file->image, at, &count))
            return false;
        if (count && makes_holes)
            make_hole(file, *end, at);
        if (count)
            *end = at + cluster;
    }
    return true;
}

const char *qcow2_disk_inspect(const char *path, int descriptor, bool writing,
                               struct qcow2_facts *facts)
{
    g_autofree struct file *file = g_new0(struct file, 1);
    const struct qcow2_layer *layer = file->image.layers;
    uint64_t used = 0;

    file->path = path;
    file->descriptor = descriptor;
    if (!open_alone(file, writing) || !qcow2_verify(&file->image))
        return g_strdup_printf("%s %s", path, file->image.problem);
    if (writing && !find_end(file, false, &used))
        return g_strdup_printf("%s %s", path, file->image.problem);
    if (layer->size % DISKS_SECTOR_SIZE)
        return g_strdup_printf("%s holds a disk that is no whole number of sectors", path);
    *facts = (struct qcow2_facts){
        .disk_size = layer->size,
        .full_size = align_up(max_u64(qcow2_full_length(layer, used), layer->length), MIB),
        .backing = backing_name(file),
    };
    return NULL;
}

static void take_room_back(void)
{
    for (const GSList *link = lent_files; link; link = link->next) {
        struct file *file = link->data;
        uint64_t end;

        /* Only if the refcounts cover all that the tables point to is a free cluster useless. */
        if (!open_alone(file, true) || !qcow2_verify(&file->image) || !find_end(file, true, &end))
            report("%s %s", file->path, file->image.problem);
        else if (ftruncate(file->descriptor, (off_t)end) != 0 || fsync(file->descriptor) != 0)
            report("cannot shorten %s: %s", file->path, strerror(errno));
    }
}

void qcow2_disk_lend_room(const char *path, int descriptor, uint64_t size)
{
    struct file *file = g_new0(struct file, 1);

    if (!lent_files)
        atexit(take_room_back);
    file->path = path;
    file->descriptor = descriptor;
    lent_files = g_slist_prepend(lent_files, file);
    if (file_size(descriptor, path) > size)
        report_fatal("%s has changed since it was checked", path);
    if (ftruncate(descriptor, (off_t)size) != 0)
        report_errno("make room in", path);
}
