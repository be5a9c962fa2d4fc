/* The keys that name disks. */
#include "config/storage.h"

#include "config/conflict.h"
#include "config/keys.h"
#include "config/scan.h"
#include "config/variables.h"
#include "lib/string.h"

static enum config_disk_kind take_prefix(const char **text)
{
    if (text_take_word(text, config_disk_prefix(CONFIG_DISK_PARTLABEL)))
        return CONFIG_DISK_PARTLABEL;
    if (text_take_word(text, config_disk_prefix(CONFIG_DISK_PARTUUID)))
        return CONFIG_DISK_PARTUUID;
    return CONFIG_DISK_FILE;
}

static bool read_guid(const char *text, uint8_t guid[GPT_GUID_SIZE])
{
    /* The first three groups are little-endian on the disk. */
    static const uint8_t places[] = {3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15};
    const uint64_t group_starts = BIT(4) | BIT(6) | BIT(8) | BIT(10);

    for (unsigned i = 0; i < GPT_GUID_SIZE; i++) {
        if ((group_starts & BIT(i)) && !text_take_word(&text, "-"))
            return false;
        if (!text_take_byte(&text, &guid[places[i]]))
            return false;
    }
    return !*text;
}

static bool check_disk_name(const struct setting *setting, struct config_disk *disk)
{
    if (!*disk->name)
        return text_fail(setting->error, "%s has nothing after %s", setting->key,
                         config_disk_prefix(disk->kind));
    if (disk->kind == CONFIG_DISK_PARTLABEL && scan_utf16_length(disk->name) > GPT_NAME_UNITS)
        return text_fail(setting->error, "the label \"%.40s\" is longer than GPT's %u characters",
                         disk->name, GPT_NAME_UNITS);
    if (disk->kind == CONFIG_DISK_PARTUUID && !read_guid(disk->name, disk->guid))
        return text_fail(setting->error,
                         "PARTUUID must be a GPT partition's GUID, of 8-4-4-4-12 hexadecimal "
                         "digits, not \"%.40s\"",
                         disk->name);
    return true;
}

/* Quotes may hold the whole name, or what follows its prefix. `*rest` is what comes after. */
static bool read_disk_name(const struct setting *setting, struct config_disk *disk,
                           const char **rest)
{
    const char *after_prefix = setting->value;
    struct setting name = *setting;

    disk->kind = take_prefix(&after_prefix);
    name.value += after_prefix - setting->value;
    if (!value_path_and_rest(&name, &disk->name, rest))
        return false;
    if (disk->kind == CONFIG_DISK_FILE)
        disk->kind = take_prefix(&disk->name);
    return check_disk_name(setting, disk);
}

static bool read_mode(const struct setting *setting, const char *text, struct config_disk *disk)
{
    disk->cdrom = config_same_word(text, "cdrom") || config_same_word(text, "cd-rom");
    if (disk->cdrom || config_same_word(text, "read-only"))
        text = config_disk_mode_name(CONFIG_DISK_READONLY);
    for (enum config_disk_mode mode = 0; mode <= CONFIG_DISK_VOLATILE; mode++) {
        if (!*text || config_same_word(text, config_disk_mode_name(mode))) {
            disk->mode = mode;
            return true;
        }
    }
    return text_fail(setting->error,
                     "a disk's mode must be persistent, readonly, volatile or cdrom, "
                     "not \"%.40s\" (%s)",
                     text,
                     strchr(text, '#') ? "a comment needs a line of its own"
                                       : "a name with blanks needs double quotes");
}

bool storage_add_disk(struct config_partition *partition, const struct setting *setting)
{
    struct config_disk disk = {.line = partition->key_lines[CONFIG_KEY_DISK]};
    const char *mode;

    if (partition->disk_count == CONFIG_MAX_DISKS)
        return text_fail(setting->error, "a partition can have at most %u disks", CONFIG_MAX_DISKS);
    if (!read_disk_name(setting, &disk, &mode) || !read_mode(setting, mode, &disk) ||
        !conflict_check_disk(&disk, partition, setting->error))
        return false;
    /* The disk for variables stays the last. */
    partition->disks[partition->disk_count] = partition->disks[config_partition_drives(partition)];
    partition->disks[config_partition_drives(partition)] = disk;
    partition->disk_count++;
    return true;
}

/* For a key whose disk is always persistent. */
static bool read_name_alone(const struct setting *setting, struct config_disk *disk)
{
    const char *rest;

    return read_disk_name(setting, disk, &rest) &&
           (!*rest || text_fail(setting->error,
                                "%s takes a disk's name alone, in double quotes if it has blanks, "
                                "but \"%.40s\" follows",
                                setting->key, rest));
}

bool storage_set_variables(struct config_partition *partition, const struct setting *setting)
{
    struct config_disk disk = {.line = partition->key_lines[CONFIG_KEY_VARIABLES]};

    if (config_same_word(setting->value, "memory")) {
        partition->variables = CONFIG_VARIABLES_MEMORY;
        return true;
    }
    return read_name_alone(setting, &disk) && variables_add_disk(partition, &disk, setting->error);
}

bool storage_set_snapshots(struct config *config, const struct setting *setting)
{
    struct config_disk disk = {.mode = CONFIG_DISK_PERSISTENT};

    if (!read_name_alone(setting, &disk))
        return false;
    config->snapshots = disk;
    return true;
}
