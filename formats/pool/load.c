/*
 * Reads a pool. Stock LVM may have rewritten its metadata, so keys that do not bear on where the
 * data is are passed over, and whatever would be misread, or lost at the next change, is refused.
 */
#include "formats/pool/name.h"
#include "formats/pool/scanner.h"
#include "lib/ascii_class.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

static struct scanner scanner;

static struct {
    struct pool_group *group;
    struct pool_contents *contents;
    uint32_t run_count;
    uint64_t version;
    uint64_t extent_sectors;
    unsigned disks;
} pool;

#define REFUSE(...) pool_refuse(scanner.problem, __VA_ARGS__)

static bool key_is(const char *key)
{
    return strcmp(scanner.key, key) == 0;
}

static bool value_is(const char *value)
{
    return strcmp(scanner.value, value) == 0;
}

static uint64_t number_of(const char *text, uint64_t most)
{
    uint64_t number = 0;

    if (parse_number(&text, &number) && !*text && number <= most)
        return number;
    REFUSE("its metadata has a bad number in %.40s: \"%.40s\"", scanner.key, scanner.value);
    return 0;
}

static void take_id(char id[POOL_ID_SIZE])
{
    size_t length = 0;

    for (const char *at = scanner.value; *at; at++) {
        if (*at == '-')
            continue;
        if (length == POOL_ID_SIZE || !(ascii_is_alphanumeric(*at) || *at == '!' || *at == '#'))
            break;
        id[length++] = *at;
    }
    if (length != POOL_ID_SIZE)
        REFUSE("its metadata has the bad id \"%.40s\"", scanner.value);
}

static void take_word(char *to, size_t size, const char *text)
{
    if (pool_is_word(text, size))
        format(to, size, "%s", text);
    else
        REFUSE("\"%.80s\" in its metadata is too long, or has a strange character", text);
}

static void check_status(const char *whose)
{
    if (!value_is("READ") && !value_is("WRITE") && !value_is("VISIBLE") && !value_is("RESIZEABLE"))
        REFUSE("LVM has marked %.64s as %.40s", whose, scanner.value);
}

static bool take_choice(const char *text, const char *const *words, unsigned *choice)
{
    for (*choice = 0; words[*choice]; (*choice)++) {
        if (strcmp(words[*choice], text) == 0)
            return true;
    }
    return false;
}

static void take_tag(struct pool_record *record)
{
    const char *text = scanner.value;
    unsigned choice;

    if (parse_word(&text, POOL_TAG "size="))
        record->size = number_of(text, POOL_MAX_SIZE);
    else if (parse_word(&text, POOL_TAG "parent="))
        take_word(record->parent, sizeof(record->parent), text);
    else if (parse_word(&text, POOL_TAG "note="))
        take_word(record->note, sizeof(record->note), text);
    else if (parse_word(&text, POOL_TAG "format=") && take_choice(text, pool_format_words, &choice))
        record->format = choice;
    else if (text == scanner.value && parse_word(&text, POOL_TAG "kind=") &&
             take_choice(text, pool_kind_words, &choice))
        record->kind = choice;
    else
        REFUSE("the volume %s has the unknown tag %.40s: remove it with lvchange --deltag",
               record->name, scanner.value);
}

/* Returns how many extents the segment has. It must begin at the volume's extent `start`. */
static uint64_t read_segment(struct pool_entry *entry, uint64_t start)
{
    struct pool_run run = {.first = UINT32_MAX};
    bool is_linear = true;
    enum scanner_item item;

    while ((item = scanner_next(&scanner))) {
        if (item == SCANNER_SECTION)
            scanner_skip(&scanner);
        else if (key_is("start_extent") && number_of(scanner.value, UINT32_MAX) != start)
            REFUSE("the segments of the volume %s are out of order", entry->record.name);
        else if (key_is("extent_count"))
            run.count = (uint32_t)number_of(scanner.value, UINT32_MAX);
        else if (key_is("type"))
            is_linear &= value_is("striped");
        else if (key_is("stripe_count"))
            is_linear &= value_is("1");
        else if (key_is("stripes") && scanner.index == 1)
            run.first = (uint32_t)number_of(scanner.value, UINT32_MAX);
    }
    if (!is_linear)
        REFUSE("the volume %s is not linear: remove it with lvremove", entry->record.name);
    if (pool.run_count == POOL_MAX_RUNS)
        return REFUSE("it has more than %u segments", POOL_MAX_RUNS);
    pool.contents->runs[pool.run_count++] = run;
    entry->run_count++;
    return run.count;
}

/* A logical volume without tags, as lvcreate makes one, is a raw disk of its whole size. */
static void read_volume(struct pool_entry *entry)
{
    struct pool_record *record = &entry->record;
    uint64_t extents = 0;
    enum scanner_item item;

    *entry = (struct pool_entry){.record.size = NEVER};
    take_word(record->name, sizeof(record->name), scanner.key);
    while ((item = scanner_next(&scanner))) {
        if (item == SCANNER_SECTION)
            extents += read_segment(entry, extents);
        else if (key_is("id"))
            take_id(record->id);
        else if (key_is("status"))
            check_status(record->name);
        else if (key_is("tags"))
            take_tag(record);
        else if (key_is("creation_time"))
            record->time = number_of(scanner.value, INT64_MAX);
    }
    if (!record->id[0])
        REFUSE("the volume %s has no id", record->name);
    if (record->size == NEVER)
        record->size = extents * POOL_EXTENT;
}

static void read_volumes(void)
{
    struct pool_contents *contents = pool.contents;
    enum scanner_item item;

    while ((item = scanner_next(&scanner))) {
        if (item == SCANNER_SECTION && contents->volume_count == POOL_MAX_VOLUMES)
            REFUSE("it has more than %u volumes", POOL_MAX_VOLUMES);
        else if (item == SCANNER_SECTION)
            read_volume(&contents->volumes[contents->volume_count++]);
    }
}

static void read_disk(void)
{
    char id[POOL_ID_SIZE] = "";
    enum scanner_item item;

    if (++pool.disks > 1)
        REFUSE("its volume group has a second disk: take that out with pvmove and vgreduce");
    while ((item = scanner_next(&scanner))) {
        if (item == SCANNER_SECTION)
            scanner_skip(&scanner);
        else if (key_is("id"))
            take_id(id);
        else if (key_is("pe_start"))
            pool.group->data_start =
                number_of(scanner.value, POOL_MAX_HEAD / LVM_SECTOR) * LVM_SECTOR;
        else if (key_is("pe_count"))
            pool.group->extent_count = (uint32_t)number_of(scanner.value, UINT32_MAX);
    }
    if (memcmp(id, pool.group->disk_id, POOL_ID_SIZE) != 0)
        REFUSE("its volume group has another disk: take that out with pvmove and vgreduce");
}

/* LVM writes the group's own keys first, so a foreign group is named as such, whatever it holds. */
static void check_version(void)
{
    if (pool.version == 0)
        REFUSE("it holds the LVM volume group %.64s, which is not Ephor's", pool.group->name);
    if (pool.version != POOL_VERSION)
        REFUSE("its format has version %lu, and this Ephor knows only %u", pool.version,
               POOL_VERSION);
    if (pool.extent_sectors != POOL_EXTENT / LVM_SECTOR)
        REFUSE("its extents are not of 1 MiB: change that back with vgchange -s 1m");
}

static void read_group_section(void)
{
    enum scanner_item item;

    check_version();
    if (key_is("logical_volumes")) {
        read_volumes();
    } else if (key_is("physical_volumes")) {
        while ((item = scanner_next(&scanner))) {
            if (item == SCANNER_SECTION)
                read_disk();
        }
    } else {
        scanner_skip(&scanner);
    }
}

static void read_group(void)
{
    enum scanner_item item;

    take_word(pool.group->name, sizeof(pool.group->name), scanner.key);
    while ((item = scanner_next(&scanner))) {
        const char *text = scanner.value;

        if (item == SCANNER_SECTION)
            read_group_section();
        else if (key_is("id"))
            take_id(pool.group->id);
        else if (key_is("seqno"))
            pool.group->sequence = number_of(text, UINT32_MAX);
        else if (key_is("status"))
            check_status("its volume group");
        else if (key_is("extent_size"))
            pool.extent_sectors = number_of(text, UINT32_MAX);
        else if (key_is("tags") && parse_word(&text, POOL_VERSION_TAG))
            pool.version = number_of(text, UINT32_MAX);
    }
}

static bool read_text(uint32_t crc)
{
    enum scanner_item item;

    while ((item = scanner_next(&scanner))) {
        if (item == SCANNER_SECTION && *pool.group->name)
            REFUSE("its metadata has a second volume group");
        else if (item == SCANNER_SECTION)
            read_group();
    }
    scanner_drain(&scanner);
    if (scanner.is_unreadable || scanner.crc != crc) {
        scanner.problem->text[0] = '\0';
        return REFUSE("its metadata %s", scanner.is_unreadable ? "cannot be read" : "is damaged");
    }
    if (pool.disks == 0 || !pool.group->id[0] || !pool.group->name[0])
        REFUSE("its metadata describes no volume group");
    return !scanner.problem->text[0];
}

/* A disk that has become larger gives the pool its new room. */
static bool fit_to_disk(struct pool_group *group, uint64_t disk_size)
{
    if (group->data_start < LVM_AREA_START + group->area_size ||
        !is_aligned(group->data_start, POOL_BLOCK))
        return REFUSE("its extents begin at a place where they cannot");
    if (group->data_start + group->extent_count * POOL_EXTENT > disk_size)
        return REFUSE("it has %u MiB of extents, for which its disk has become too small",
                      group->extent_count);
    group->extent_count = pool_count_extents(disk_size, group->data_start);
    return true;
}

static bool read_area(const struct pool_io *io, struct pool_group *group)
{
    struct lvm_area area;

    if (!io->read(io->context, LVM_AREA_START, scanner.chunk, POOL_BLOCK))
        return REFUSE("its metadata cannot be read");
    memcpy(&area, scanner.chunk, sizeof(area));
    if (area.crc != lvm_sector_crc(scanner.chunk, offsetof(struct lvm_area, magic)) ||
        memcmp(area.magic, LVM_AREA_MAGIC, sizeof(area.magic)) != 0 ||
        area.version != LVM_AREA_VERSION || area.place.offset != LVM_AREA_START ||
        area.place.size != group->area_size)
        return REFUSE("the header of its metadata is damaged");
    if (area.text.size == 0 || area.text_flags)
        return REFUSE("it is an LVM physical volume with no volume group of its own");
    if (area.text.offset < LVM_SECTOR || area.text.offset >= group->area_size ||
        area.text.size > group->area_size - LVM_SECTOR)
        return REFUSE("the header of its metadata is damaged");
    group->text_offset = area.text.offset;
    group->text_size = area.text.size;
    return read_text(area.text_crc);
}

static bool read_label(const char *sector, uint64_t disk_size, struct pool_group *group)
{
    struct lvm_label label;

    memcpy(&label, sector, sizeof(label));
    if (label.crc != lvm_sector_crc(sector, offsetof(struct lvm_label, header_offset)) ||
        memcmp(label.type, LVM_LABEL_TYPE, sizeof(label.type)) != 0)
        return REFUSE("its LVM label is damaged");
    group->area_size = label.metadata[0].size;
    if (label.header_offset != offsetof(struct lvm_label, disk_id) || label.data[1].offset ||
        label.metadata[0].offset != LVM_AREA_START || label.metadata[1].offset ||
        group->area_size < 2 * POOL_BLOCK || !is_aligned(group->area_size, POOL_BLOCK) ||
        group->area_size > min_u64(disk_size, POOL_MAX_HEAD) - LVM_AREA_START)
        return REFUSE("it is an LVM physical volume that Ephor has not laid out");
    memcpy(group->disk_id, label.disk_id, POOL_ID_SIZE);
    return true;
}

static const char *find_label(const char *block)
{
    for (size_t i = 0; i < LVM_LABEL_SECTORS; i++) {
        if (memcmp(block + i * LVM_SECTOR, LVM_LABEL_ID, strlen(LVM_LABEL_ID)) == 0)
            return block + i * LVM_SECTOR;
    }
    return NULL;
}

enum pool_state pool_load(const struct pool_io *io, struct pool_group *group,
                          struct pool_contents *contents, struct pool_problem *problem)
{
    const char *label;

    *group = (struct pool_group){0};
    contents->volume_count = 0;
    problem->text[0] = '\0';
    pool = (__typeof__(pool)){.group = group, .contents = contents};
    memset(&scanner, 0, offsetof(struct scanner, chunk));
    scanner.io = io;
    scanner.group = group;
    scanner.problem = problem;
    scanner.crc = LVM_FIRST_CRC;
    scanner.at = scanner.end = scanner.chunk;
    if (io->disk_size < POOL_MIN_DISK || !io->read(io->context, 0, scanner.chunk, POOL_BLOCK)) {
        REFUSE("its disk %s",
               io->disk_size < POOL_MIN_DISK ? "has less than 4M" : "cannot be read");
        return POOL_UNUSABLE;
    }
    if (memcmp(scanner.chunk + LVM_SECTOR, POOL_UNFINISHED_MARK, sizeof(POOL_UNFINISHED_MARK)) == 0)
        return POOL_UNFINISHED;
    label = find_label(scanner.chunk);
    if (!label)
        return POOL_ABSENT;
    return read_label(label, io->disk_size, group) && read_area(io, group) &&
                   fit_to_disk(group, io->disk_size) &&
                   pool_check(contents, group->extent_count, problem)
               ? POOL_SOUND
               : POOL_UNUSABLE;
}
