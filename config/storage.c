/* The keys that name disks, and the checks that a writer has its disk to itself. */
#include "config/storage.h"

#include "config/text.h"
#include "lib/string.h"

static const char *const disk_prefixes[] = {
    [CONFIG_DISK_FILE] = "",
    [CONFIG_DISK_PARTLABEL] = "PARTLABEL=",
    [CONFIG_DISK_PARTUUID] = "PARTUUID=",
};

static const char *const mode_names[] = {
    [CONFIG_DISK_PERSISTENT] = "persistent",
    [CONFIG_DISK_READONLY] = "readonly",
    [CONFIG_DISK_VOLATILE] = "volatile",
};

const char *config_disk_prefix(enum config_disk_kind kind)
{
    return disk_prefixes[kind];
}

const char *config_disk_mode_name(enum config_disk_mode mode)
{
    return mode_names[mode];
}

static enum config_disk_kind take_prefix(const char **text)
{
    if (text_take_word(text, disk_prefixes[CONFIG_DISK_PARTLABEL]))
        return CONFIG_DISK_PARTLABEL;
    if (text_take_word(text, disk_prefixes[CONFIG_DISK_PARTUUID]))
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
                         disk_prefixes[disk->kind]);
    if (disk->kind == CONFIG_DISK_PARTLABEL && text_utf16_length(disk->name) > GPT_NAME_UNITS)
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
        text = mode_names[CONFIG_DISK_READONLY];
    for (unsigned i = 0; i < ARRAY_SIZE(mode_names); i++) {
        if (!*text || config_same_word(text, mode_names[i])) {
            disk->mode = (enum config_disk_mode)i;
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

static bool is_same_disk(const struct config_disk *a, const struct config_disk *b)
{
    if (a->kind != b->kind)
        return false;
    if (a->kind == CONFIG_DISK_PARTUUID)
        return memcmp(a->guid, b->guid, sizeof(a->guid)) == 0;
    return strcmp(a->name, b->name) == 0;
}

bool config_disk_check_shared(const struct config_disk *disk, const struct config_disk *other,
                              const char *owner, struct config_error *error)
{
    if (disk->mode != CONFIG_DISK_PERSISTENT && other->mode != CONFIG_DISK_PERSISTENT)
        return true;
    return text_fail(error,
                     "partition %s already %s the disk %s%.80s: to share it, all must have it "
                     "readonly or volatile",
                     owner, other->mode == CONFIG_DISK_PERSISTENT ? "writes to" : "reads",
                     disk_prefixes[other->kind], other->name);
}

static bool check_disk(const struct config_disk *disk, const struct config_partition *owner,
                       struct config_error *error)
{
    for (unsigned i = 0; i < owner->disk_count; i++) {
        if (is_same_disk(disk, &owner->disks[i]) &&
            !config_disk_check_shared(disk, &owner->disks[i], owner->name, error))
            return false;
    }
    return true;
}

bool storage_add_disk(struct config_partition *partition, const struct setting *setting)
{
    struct config_disk disk = {.line = partition->key_lines[CONFIG_KEY_DISK]};
    const char *mode;

    if (partition->disk_count == CONFIG_MAX_DISKS)
        return text_fail(setting->error, "a partition can have at most %u disks", CONFIG_MAX_DISKS);
    if (!read_disk_name(setting, &disk, &mode) || !read_mode(setting, mode, &disk) ||
        !check_disk(&disk, partition, setting->error))
        return false;
    partition->disks[partition->disk_count++] = disk;
    return true;
}

bool storage_set_snapshots(struct config *config, const struct setting *setting)
{
    struct config_disk disk = {.mode = CONFIG_DISK_PERSISTENT};
    const char *rest;

    if (!read_disk_name(setting, &disk, &rest))
        return false;
    if (*rest)
        return text_fail(setting->error,
                         "snapshots takes a disk's name alone, in double quotes if it has blanks, "
                         "but \"%.40s\" follows",
                         rest);
    config->snapshots = disk;
    return true;
}

bool storage_check_beside(const struct config_partition *partition,
                          const struct config_partition *other, unsigned *line,
                          struct config_error *error)
{
    for (unsigned i = 0; i < partition->disk_count; i++) {
        *line = partition->disks[i].line;
        if (!check_disk(&partition->disks[i], other, error))
            return false;
    }
    return true;
}

bool storage_check_system(const struct config_partition *partition, const struct config *config,
                          unsigned *line, struct config_error *error)
{
    for (unsigned i = 0; config->snapshots.name && i < partition->disk_count; i++) {
        const struct config_disk *disk = &partition->disks[i];

        *line = disk->line;
        if (is_same_disk(disk, &config->snapshots))
            return text_fail(error, "the disk %s%.80s is set aside for snapshots",
                             disk_prefixes[disk->kind], disk->name);
    }
    return true;
}
