/* Gives formats/qcow2 a file for its I/O. */
#include "tools/qcow2_file.h"

#include <glib.h>
#include <unistd.h>

#include "tools/files.h"
#include "tools/report.h"

#define SECTOR_SIZE 512

struct image {
    struct qcow2 disk;
    int descriptor;
    const char *path;
    uint8_t buffer[QCOW2_BUFFER_SIZE];
};

/* QEMU ends a file within its L1 table, or within a compressed cluster's last sector. */
static bool may_be_short(const struct qcow2 *disk, uint64_t offset, uint32_t missing)
{
    const struct qcow2_layer *layer = disk->layers;

    return disk->is_writable || missing < SECTOR_SIZE || offset == 0 ||
           offset - layer->l1_offset < layer->l1_entries * sizeof(uint64_t);
}

static void read_sectors(struct image *image, uint64_t offset, uint32_t size)
{
    ssize_t count = pread(image->descriptor, image->buffer, size, (off_t)offset);

    if (count < 0)
        report_errno("read", image->path);
    if (!may_be_short(&image->disk, offset, size - (uint32_t)count))
        report_fatal("%s is cut short: it lacks some of its clusters", image->path);
    memset(image->buffer + count, 0, size - count);
}

static bool do_io(struct qcow2 *disk, enum qcow2_io what, G_GNUC_UNUSED unsigned layer,
                  uint64_t offset, uint32_t size)
{
    struct image *image = container_of(disk, struct image, disk);

    if (what == QCOW2_IO_READ)
        read_sectors(image, offset, size);
    if (what == QCOW2_IO_WRITE &&
        (lseek(image->descriptor, (off_t)offset, SEEK_SET) < 0 ||
         !file_write_all(image->descriptor, (struct blob){image->buffer, size})))
        report_errno("write", image->path);
    return true;
}

static struct qcow2 *attach(int descriptor, const char *path)
{
    struct image *image = g_new0(struct image, 1);

    image->descriptor = descriptor;
    image->path = path;
    image->disk.io = do_io;
    image->disk.buffer = image->buffer;
    image->disk.sector_size = SECTOR_SIZE;
    image->disk.layer_count = 1;
    return &image->disk;
}

struct qcow2 *qcow2_file_open(int descriptor, const char *path)
{
    struct qcow2 *disk = attach(descriptor, path);

    /* Zeros would follow the true length, and so hide that a copy of the file was cut off. */
    disk->layers->length = align_down(INT64_MAX, SECTOR_SIZE);
    if (qcow2_open(disk))
        return disk;
    if (disk->layers->backing_offset)
        report_fatal(
            "%s names a backing file, which is never opened. Make a whole image of it with "
            "`qemu-img convert -O qcow2`",
            path);
    report_fatal("%s %s", path, disk->problem);
}

struct qcow2 *qcow2_file_create(int descriptor, const char *path, uint64_t size)
{
    struct qcow2 *disk = attach(descriptor, path);

    disk->is_writable = true;
    if (!qcow2_create(disk, size, NULL, false) || !qcow2_open(disk))
        report_fatal("%s %s", path, disk->problem);
    return disk;
}
