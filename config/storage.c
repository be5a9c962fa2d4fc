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
    return text_take_word(text, CONFIG_POOL_PREFIX) ? CONFIG_DISK_POOL : CONFIG_DISK_FILE;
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
    if (disk->kind == CONFIG_DISK_POOL)
        return value_check_volume(setting, disk->name);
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

/* Takes `word` and the blanks after it, if `*text` begins with it as a whole word. */
static bool take_whole_word(const char **text, const char *word)
{
    const char *rest = *text;

    if (!text_take_word(&rest, word) || (*rest && scan_skip_blanks(rest) == rest))
        return false;
    *text = scan_skip_blanks(rest);
    return true;
}

static bool take_mode(const char **text, struct config_disk *disk)
{
    bool is_cdrom = take_whole_word(text, "cdrom") || take_whole_word(text, "cd-rom");

    if (is_cdrom || take_whole_word(text, "read-only")) {
        disk->cdrom = is_cdrom;
        disk->mode = CONFIG_DISK_READONLY;
        return true;
    }
    for (enum config_disk_mode mode = 0; mode <= CONFIG_DISK_VOLATILE; mode++) {
        if (take_whole_word(text, config_disk_mode_name(mode))) {
            disk->mode = mode;
            return true;
        }
    }
    return false;
}

/* Reads the name after the word `backing`, and moves it up to the disk's earlier names. */
static bool read_backing(const struct setting *setting, const char **text, struct config_disk *disk)
{
    const char *last = config_disk_layer(disk, disk->backings).name;
    char *to = setting->value + (last - setting->value) + strlen(last) + 1;
    struct setting name = *setting;
    struct config_disk backing = {0};
    size_t prefix_size;

    if (!(disk->qcow2 & BIT(disk->backings)))
        return text_fail(setting->error,
                         "only a qcow2 image has a backing file: write qcow2 after \"%.40s\"",
                         last);
    if (disk->backings == CONFIG_MAX_BACKINGS)
        return text_fail(setting->error, "a disk can have at most %u backing files",
                         CONFIG_MAX_BACKINGS);
    name.key = "backing";
    name.value += *text - setting->value;
    if (!read_disk_name(&name, &backing, text))
        return false;
    if (backing.kind != CONFIG_DISK_FILE && backing.kind != CONFIG_DISK_PARTLABEL)
        return text_fail(setting->error, "backing takes a path or PARTLABEL=");
    prefix_size = strlen(config_disk_prefix(backing.kind));
    memmove(to + prefix_size, backing.name, strlen(backing.name) + 1);
    memcpy(to, config_disk_prefix(backing.kind), prefix_size);
    disk->backings++;
    return true;
}

/*
 * The words after a disk's name: a mode, and `ide` or `legacy`, in any order. Among them, `qcow2`
 * is about the name before it, and `backing` is followed by another.
 */
static bool read_words(const struct setting *setting, const char *text, struct config_disk *disk)
{
    unsigned modes = 0;

    while (*text) {
        if (take_whole_word(&text, "ide")) {
            if (disk->ide)
                return text_fail(setting->error, "ide is given twice");
            disk->ide = true;
        } else if (take_whole_word(&text, "legacy")) {
            if (disk->legacy)
                return text_fail(setting->error, "legacy is given twice");
            disk->legacy = true;
        } else if (take_whole_word(&text, "qcow2")) {
            if (disk->qcow2 & BIT(disk->backings))
                return text_fail(setting->error, "qcow2 is given twice");
            disk->qcow2 |= (uint8_t)BIT(disk->backings);
        } else if (take_whole_word(&text, "backing")) {
            if (!read_backing(setting, &text, disk))
                return false;
        } else if (!take_mode(&text, disk)) {
            return text_fail(setting->error,
                             "a disk's mode must be persistent, readonly, volatile or cdrom, with "
                             "or without ide or legacy, not \"%.40s\" (%s)",
                             text,
                             strchr(text, '#') ? "a comment needs a line of its own"
                                               : "a name with blanks needs double quotes");
        } else if (++modes > 1) {
            return text_fail(setting->error, "a disk has only one mode: persistent, readonly, "
                                             "volatile or cdrom");
        }
    }
    if (disk->qcow2 && disk->kind == CONFIG_DISK_POOL)
        return text_fail(setting->error,
                         "the pool knows the format of its volumes: leave out qcow2");
    if (disk->qcow2 && disk->kind == CONFIG_DISK_NONE)
        return text_fail(setting->error, "qcow2 needs the name of an image");
    if (disk->legacy && (disk->ide || disk->cdrom))
        return text_fail(setting->error, "legacy is for a virtio disk, and does not go with %s",
                         disk->ide ? "ide" : "cdrom");
    return true;
}

static bool read_disk(const struct setting *setting, struct config_disk *disk)
{
    const char *rest = setting->value;

    if (!take_whole_word(&rest, "\"\""))
        return read_disk_name(setting, disk, &rest) && read_words(setting, rest, disk);
    disk->kind = CONFIG_DISK_NONE;
    /* The loader takes a name only from within the text. */
    setting->value[0] = '\0';
    disk->name = setting->value;
    return read_words(setting, rest, disk) &&
           (disk->cdrom || text_fail(setting->error,
                                     "%s has no value: expected a path (only a cdrom can be empty)",
                                     setting->key));
}

bool storage_add_disk(struct config_partition *partition, const struct setting *setting)
{
    struct config_disk disk = {.line = partition->key_lines[CONFIG_KEY_DISK]};

    if (partition->disk_count == CONFIG_MAX_DISKS)
        return text_fail(setting->error, "a partition can have at most %u disks", CONFIG_MAX_DISKS);
    if (!read_disk(setting, &disk) || !conflict_check_layers(&disk, setting->error) ||
        !conflict_check_disk(&disk, partition, setting->error))
        return false;
    if (disk.ide && config_ide_units(partition) == CONFIG_MAX_IDE)
        return text_fail(setting->error,
                         "the IDE controller has room for %u disks and CD-ROM drives in all",
                         CONFIG_MAX_IDE);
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

bool storage_read_disc(struct config_disk *disc, const struct setting *setting)
{
    static const struct config_disk empty = CONFIG_NO_DISC;
    const char *after_prefix = setting->value;
    struct setting name = *setting;

    *disc = empty;
    disc->kind = take_prefix(&after_prefix);
    name.value += after_prefix - setting->value;
    return value_path(&name, &disc->name) && check_disk_name(setting, disc);
}

bool storage_add_disc(struct config *config, const struct setting *setting)
{
    struct config_disk disc;

    if (config->disc_count == CONFIG_MAX_DISCS)
        return text_fail(setting->error, "there can be at most %u spare discs", CONFIG_MAX_DISCS);
    if (!storage_read_disc(&disc, setting))
        return false;
    if (disc.kind != CONFIG_DISK_FILE)
        return text_fail(setting->error,
                         "spare-disc takes a file; insert finds a partition or volume by itself");
    config->discs[config->disc_count++] = disc;
    return true;
}

bool storage_check_ide(const struct config_partition *partition, enum config_key *key,
                       struct config_error *error)
{
    /* The two channels, and where the bus masters are until firmware moves them. */
    static const struct config_ports used[] = {
        {0x170, 0x177, 0}, {0x1f0, 0x1f7, 0},   {0x376, 0x376, 0},
        {0x3f6, 0x3f6, 0}, {0xff90, 0xff9f, 0},
    };

    if (!config_ide_units(partition))
        return true;
    *key = CONFIG_KEY_PORTS;
    for (size_t i = 0; i < ARRAY_SIZE(used); i++) {
        if (!conflict_check_ports(&used[i], partition, error))
            return text_fail(error, "its IDE controller needs the ports 0x%x-0x%x", used[i].first,
                             used[i].last);
    }
    return true;
}

/* `other` is the other disk that [system] can set aside. */
static bool set_aside(struct config_disk *place, const struct config_disk *other,
                      const struct setting *setting)
{
    struct config_disk disk = {.mode = CONFIG_DISK_PERSISTENT};

    if (!read_name_alone(setting, &disk))
        return false;
    if (other->name && conflict_is_same_disk(&disk, other))
        return text_fail(setting->error, "snapshots and pool cannot be the same disk");
    *place = disk;
    return true;
}

bool storage_set_snapshots(struct config *config, const struct setting *setting)
{
    return set_aside(&config->snapshots, &config->pool, setting);
}

bool storage_set_pool(struct config *config, const struct setting *setting)
{
    if (!set_aside(&config->pool, &config->snapshots, setting))
        return false;
    if (config->pool.kind != CONFIG_DISK_POOL)
        return true;
    config->pool = (struct config_disk){0};
    return text_fail(setting->error, "the pool cannot be one of its own volumes");
}
