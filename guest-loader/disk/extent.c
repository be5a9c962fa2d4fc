/* Finds the part of a real drive that a `disk` key names. */
#include "guest-loader/disk/extent.h"

#include "config/medium.h"
#include "lib/format.h"
#include "lib/string.h"

/* The first two extents that match, which is enough to report an ambiguity. */
struct matches {
    struct extent at[2];
    unsigned count;
};

static void add_match(struct matches *matches, const struct catalog_drive *known,
                      const struct gpt_partition *partition)
{
    uint64_t sector_size = known->drive.sector_size;

    if (matches->count == ARRAY_SIZE(matches->at))
        return;
    matches->at[matches->count++] = (struct extent){
        .drive = known,
        .partition = partition,
        .offset = partition ? partition->first_sector * sector_size : 0,
        .size = (partition ? partition->sectors : known->drive.sectors) * sector_size,
    };
}

static bool has_name(const struct drive *drive, const char *tag)
{
    return strcmp(drive->serial, tag) == 0 || strcmp(drive->model, tag) == 0;
}

static void match_drives(struct matches *matches, const struct catalog_drive *known,
                         const char *path)
{
    char tag[MEDIUM_TAG_SIZE];
    char read_tag[MEDIUM_TAG_SIZE];

    medium_disk_tag(tag, path);
    medium_disk_read_tag(read_tag, path);
    for (; known; known = known->next) {
        if (has_name(&known->drive, tag) || has_name(&known->drive, read_tag))
            add_match(matches, known, NULL);
    }
}

static bool is_named(const struct gpt_partition *partition, const struct config_disk *disk)
{
    if (disk->kind == CONFIG_DISK_FILE)
        return medium_label_matches(partition->label, disk->name);
    if (disk->kind == CONFIG_DISK_PARTLABEL)
        return strcmp(partition->label, disk->name) == 0;
    return memcmp(partition->guid, disk->guid, GPT_GUID_SIZE) == 0;
}

static void match_partitions(struct matches *matches, const struct catalog_drive *known,
                             const struct config_disk *disk)
{
    for (const struct catalog_partition *part = known->partitions; part; part = part->next) {
        if (is_named(&part->entry, disk))
            add_match(matches, known, &part->entry);
    }
}

const struct catalog_drive *extent_find_namesake(const struct catalog_drive *drives,
                                                 const struct config_disk *disk)
{
    struct matches matches = {0};

    for (const struct catalog_drive *known = drives; known; known = known->next)
        match_partitions(&matches, known, disk);
    return matches.at[0].drive;
}

bool extent_find(struct extent *extent, const struct catalog_drive *drives,
                 const struct config_disk *disk, struct config_error *error)
{
    bool is_file = disk->kind == CONFIG_DISK_FILE;
    struct matches matches = {0};

    if (is_file)
        match_drives(&matches, drives, disk->name);
    /* Look for a file only on the boot medium, since any number of images can have a root.img. */
    for (const struct catalog_drive *known = matches.count ? NULL : drives; known;
         known = known->next) {
        if (!is_file || known->origin == CATALOG_MEDIUM)
            match_partitions(&matches, known, disk);
    }
    *extent = matches.at[0];
    if (matches.count > 1)
        return extent_refuse(error, disk, "it is ambiguous: both %s and %s have that name",
                             extent_text(extent).text, extent_text(&matches.at[1]).text);
    if (extent->partition && extent->partition->fault)
        return extent_refuse(error, disk, "%s %s", extent_text(extent).text,
                             gpt_fault_text(extent->partition->fault));
    return true;
}

struct extent_text extent_text(const struct extent *extent)
{
    struct extent_text result;

    if (extent->partition)
        format(result.text, sizeof(result.text), "partition %u of %s", extent->partition->number,
               extent->drive->name);
    else
        format(result.text, sizeof(result.text), "%s", extent->drive->name);
    return result;
}

bool extent_refuse(struct config_error *error, const struct config_disk *disk, const char *pattern,
                   ...)
{
    size_t length = format(error->text, sizeof(error->text),
                           "disk %s%.108s: ", config_disk_prefix(disk->kind), disk->name);
    va_list arguments;

    va_start(arguments, pattern);
    format_list(error->text + length, sizeof(error->text) - length, pattern, arguments);
    va_end(arguments);
    return false;
}
