/* Gathers what an update brings, from a configuration or from an image. */
#include "tools/update/release.h"

#include <glib.h>
#include <string.h>

#include "tools/disks.h"
#include "tools/image.h"
#include "tools/payload.h"
#include "tools/pool_head.h"
#include "tools/readback.h"
#include "tools/report.h"
#include "tools/seal.h"
#include "tools/workspace.h"

struct release release_from_setup(const struct setup *setup, const struct options *options)
{
    struct release release = {
        .has_secrets = inputs_have_secrets(setup->inputs),
        .disks = g_new(struct part, setup->disk_count),
        .disk_count = setup->disk_count,
        .pool_label = pool_head_label(&setup->config, options->pool_size),
        .pool_size = options->pool_size,
    };

    for (unsigned i = 0; i < setup->disk_count; i++) {
        const struct setup_disk *disk = &setup->disks[i];
        char *label = g_malloc(MEDIUM_LABEL_SIZE);

        medium_disk_label(label, disk->use->name);
        release.disks[i] = (struct part){
            .name = disk->use->name,
            .label = label,
            .size = disk->size,
            .path = disk->is_missing ? NULL : disk->path,
            .padding = disk->size - disk->file_size,
            .is_blank_pool = pool_head_replaces(disk),
            .is_lost = disk->is_missing && !disk->has_variables,
        };
    }
    release.fat = image_make_fat(setup, options);
    return release;
}

static const char *name_in(const struct config_disk *disks, unsigned count, const char *label)
{
    for (unsigned i = 0; i < count; i++) {
        if (disks[i].name && medium_label_matches(label, disks[i].name))
            return disks[i].name;
    }
    return NULL;
}

/* The path that a label stands for, or else the label. */
static const char *name_disk(const struct config *config, const char *label)
{
    const struct config_disk system[] = {config->snapshots, config->pool};
    const char *name = name_in(system, ARRAY_SIZE(system), label);

    if (!name)
        name = name_in(config->discs, config->disc_count, label);
    for (unsigned i = 0; !name && i < config->partition_count; i++)
        name = name_in(config->partitions[i].disks, config->partitions[i].disk_count, label);
    return name ? name : label;
}

struct release release_from_image(const char *path, uint64_t pool_size)
{
    int descriptor = file_open_locked(path, false);
    const struct readback *image = readback_open(path, descriptor);
    struct release release = {.pool_size = pool_size};
    struct config config;

    if (!image)
        report_fatal("%s is not an image that `ephor image` has made", path);
    if (seal_read(descriptor).layout != SEAL_LAYOUT)
        report_fatal("%s was updated in place, or another version of Ephor has made it: make a new "
                     "one with `ephor image -o`",
                     path);
    config = readback_config(image);
    release.pool_label = pool_head_label(&config, pool_size);
    release.disks = g_new(struct part, image->partition_count);
    for (unsigned i = 0; i < image->partition_count; i++) {
        const struct gpt_partition *partition = &image->partitions[i];
        const struct part part = {
            .name = name_disk(&config, partition->label),
            .label = partition->label,
            .size = partition->sectors * DISKS_SECTOR_SIZE,
            .path = path,
            .offset = partition->first_sector * DISKS_SECTOR_SIZE,
        };

        if (partition->fault)
            report_fatal("%s is cut off or damaged: its partition %u %s", path, partition->number,
                         gpt_fault_text(partition->fault));
        if (partition->number == MEDIUM_FAT_PARTITION)
            release.fat = workspace_put(
                "new.fat",
                (struct blob){(const char *)file_read(path).data + part.offset, part.size});
        if (partition->number >= payload_partition_number(0))
            release.disks[release.disk_count++] = part;
    }
    return release;
}
