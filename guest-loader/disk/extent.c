/* Finds the part of a real drive that a `disk` key names. */
#include "guest-loader/disk/extent.h"

#include "guest-loader/config/medium.h"
#include "lib/format.h"
#include "lib/string.h"

/* The first two that fit, which is enough to name an ambiguity. */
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

static void match_drives(struct matches *matches, const struct catalog_drive *known,
                         const char *tag)
{
    for (; known; known = known->next) {
        if (strcmp(known->drive.serial, tag) == 0 || strcmp(known->drive.model, tag) == 0)
            add_match(matches, known, NULL);
    }
}

/* By the GUID if `label` is NULL. */
static void match_partitions(struct matches *matches, const struct catalog_drive *known,
                             const char *label, const uint8_t *guid)
{
    for (; known; known = known->next) {
        for (const struct catalog_partition *part = known->partitions; part; part = part->next) {
            if (label ? strcmp(part->entry.label, label) == 0
                      : memcmp(part->entry.guid, guid, GPT_GUID_SIZE) == 0)
                add_match(matches, known, &part->entry);
        }
    }
}

bool extent_find(struct extent *extent, const struct catalog_drive *drives,
                 const struct config_disk *disk, struct config_error *error)
{
    struct matches matches = {0};
    const char *label = disk->kind == CONFIG_DISK_PARTLABEL ? disk->name : NULL;
    char tag[MEDIUM_TAG_SIZE];

    if (disk->kind == CONFIG_DISK_FILE) {
        medium_disk_tag(tag, disk->name);
        match_drives(&matches, drives, tag);
        label = tag;
    }
    if (matches.count == 0)
        match_partitions(&matches, drives, label, disk->guid);
    *extent = matches.at[0];
    if (matches.count > 1)
        return extent_refuse(error, disk, "it is ambiguous: both %s and %s have that name",
                             extent_text(extent).text, extent_text(&matches.at[1]).text);
    if (extent->partition && extent->partition->fault)
        return extent_refuse(error, disk, "%s %s", extent_text(extent).text,
                             extent->partition->fault);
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
