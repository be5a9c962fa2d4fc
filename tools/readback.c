/* Reads an image with the parsers that the loader uses on a drive. */
#include "tools/readback.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

#include "config/medium_layout.h"
#include "config/parser.h"
#include "tools/containers.h"
#include "tools/disks.h"
#include "tools/report.h"

static const void *read_sectors(void *context, uint64_t sector, uint32_t size)
{
    struct readback *image = context;
    ssize_t count =
        pread(image->descriptor, image->buffer, size, (off_t)sector * DISKS_SECTOR_SIZE);

    if (count < 0)
        report_errno("read", image->path);
    return count == size ? image->buffer : NULL;
}

static void read_partitions(struct readback *image)
{
    struct gpt gpt;

    gpt_read(&gpt, &image->drive);
    image->partitions = g_new0(struct gpt_partition, gpt.count);
    for (uint32_t index = 0; index < gpt.count; index++)
        image->partition_count +=
            gpt_partition(&gpt, index, &image->partitions[image->partition_count]);
}

static bool open_fat(struct readback *image)
{
    for (unsigned i = 0; i < image->partition_count; i++) {
        if (image->partitions[i].number == MEDIUM_FAT_PARTITION)
            return fat_open(&image->fat, &image->drive, &image->partitions[i]);
    }
    return false;
}

struct readback *readback_open(const char *path, int descriptor)
{
    struct readback *image = g_new0(struct readback, 1);
    struct fat_file hypervisor;

    image->path = path;
    image->descriptor = descriptor;
    image->drive = (struct gpt_drive){file_size(descriptor, path) / DISKS_SECTOR_SIZE,
                                      DISKS_SECTOR_SIZE, read_sectors, image};
    if (!container_iso_is_named(descriptor, MEDIUM_VOLUME_NAME))
        return NULL;
    read_partitions(image);
    if (!open_fat(image) || !fat_find(&image->fat, MEDIUM_FOLDER, &image->folder) ||
        !fat_find(&image->fat, MEDIUM_FOLDER "/" MEDIUM_HYPERVISOR, &hypervisor))
        return NULL;
    return image;
}

static bool copy_piece(void *text, uint32_t offset, const void *data, uint32_t size)
{
    memcpy((char *)text + offset, data, size);
    return true;
}

struct blob readback_file(const struct fat *fat, const char *path, size_t most)
{
    struct fat_file file;
    void *text;

    if (!fat_find(fat, path, &file) || file.is_folder || file.size > most)
        return blob_of_text("");
    text = g_malloc0(file.size + 1);
    return fat_read(fat, &file, copy_piece, text) ? (struct blob){text, file.size}
                                                  : blob_of_text("");
}

struct config readback_config(const struct readback *image)
{
    struct blob text =
        readback_file(&image->fat, MEDIUM_FOLDER "/" MEDIUM_CONFIG, CONFIG_MAX_FILE_SIZE);
    struct config config;

    config_parse(&config, text.data, text.size,
                 g_malloc0(config_memory_needed(text.data, text.size)), NULL, NULL);
    return config;
}
