/* Writes and reads the records of a snapshot. What is read may hold anything. */
#include "sandbox/snapshot/contents.h"

#include "ephor/hypercall.h"
#include "lib/string.h"
#include "sandbox/snapshot/problem.h"

#define ONE(type, member)                                                                          \
    {                                                                                              \
        RECORD_##type, offsetof(struct contents, member), sizeof(((struct contents *)0)->member),  \
            1, 0                                                                                   \
    }
#define MANY(type, array, count)                                                                   \
    {                                                                                              \
        RECORD_##type, offsetof(struct contents, array), sizeof(((struct contents *)0)->array[0]), \
            ARRAY_SIZE(((struct contents *)0)->array), offsetof(struct contents, count)            \
    }

/* The records that are a member of struct contents, or an element of one. */
static const struct part {
    enum record_type type;
    size_t offset;
    size_t size;
    size_t most;
    size_t count_offset; /* 0 if there is always exactly one record */
} parts[] = {
    ONE(CPUID, cpuid),
    ONE(CLOCKS, clocks),
    ONE(PC, pc),
    ONE(BOARD, board),
    MANY(VCPU, vcpus, head.shape.vcpus),
    MANY(DISK, disks, head.shape.disks),
    MANY(VIRTIO, devices, device_count),
    MANY(STORE, store, store_count),
    MANY(ACPI, acpi, acpi_count),
};

/* How many records of each part have been read. */
static uint32_t seen[ARRAY_SIZE(parts)];

static uint32_t count_of(const struct contents *contents, const struct part *part)
{
    return part->count_offset ? *(const uint32_t *)((const char *)contents + part->count_offset)
                              : 1;
}

void contents_write_head(struct records *records, const struct contents *contents)
{
    records_put(records, RECORD_HEAD, 0, &contents->head, sizeof(contents->head));
}

static void write_pieces(struct records *records, const struct contents *contents)
{
    size_t words = ARRAY_SIZE(contents->pieces);

    while (words > 0 && !contents->pieces[words - 1])
        words--;
    records_put(records, RECORD_PIECES, 0, contents->pieces, words * sizeof(contents->pieces[0]));
}

void contents_write_rest(struct records *records, const struct contents *contents)
{
    write_pieces(records, contents);
    for (const struct part *part = parts; part < parts + ARRAY_SIZE(parts); part++) {
        const char *first = (const char *)contents + part->offset;

        for (uint32_t i = 0; i < count_of(contents, part); i++)
            records_put(records, part->type, i, first + i * part->size, part->size);
    }
}

static bool malformed(const struct records *records)
{
    return problem_set("the snapshot is damaged: a record of type %u is malformed",
                       records->record.type);
}

static bool read_head(struct records *records, struct snapshot_head *head)
{
    if (!records_read(records))
        return false;
    memcpy(head, records->body, sizeof(*head));
    if (records->record.type != RECORD_HEAD ||
        records->record.size < offsetof(struct snapshot_head, machine_vendor) ||
        head->magic != SNAPSHOT_MAGIC)
        return problem_set("the snapshot is damaged: it does not begin as one");
    if (head->version < 1 || head->version > SNAPSHOT_VERSION)
        return problem_set("the snapshot has format %u, and this Ephor knows only formats 1 to %u",
                           head->version, SNAPSHOT_VERSION);
    return (records->record.size == sizeof(*head) && head->guest_vendor <= EPHOR_VMMCALL &&
            head->shape.vcpus >= 1 && head->shape.vcpus <= EPHOR_MAX_VCPUS &&
            head->shape.disks <= SNAPSHOT_MAX_DISKS) ||
           malformed(records);
}

static bool are_pages(const struct records *records)
{
    const struct snapshot_pages *pages = (const void *)records->body;
    size_t size = sizeof(*pages);

    for (unsigned stored = pages->stored; stored; stored &= stored - 1)
        size += PAGE_SIZE;
    return records->record.size == size &&
           is_aligned(records->record.key, SNAPSHOT_GROUP_PAGES * PAGE_SIZE);
}

static bool are_blocks(const struct records *records, const struct contents *contents)
{
    const struct snapshot_blocks *blocks = (const void *)records->body;

    return records->record.size > sizeof(*blocks) && blocks->disk < contents->head.shape.disks &&
           is_aligned(records->record.key, SNAPSHOT_CHUNK);
}

static bool has_its_size(const struct record *record, const struct part *part)
{
    /* Older snapshots have one of two shorter CPUID tables. */
    if (part->type == RECORD_CPUID && (record->size == offsetof(struct ephor_cpuid, leaf_7_1) ||
                                       record->size == offsetof(struct ephor_cpuid, leaf_7_2)))
        return true;
    return record->size == part->size;
}

/* The first records of an array's elements come in order, so `seen` only has to count them. */
static bool read_part(const struct records *records, struct contents *contents)
{
    const struct record *record = &records->record;

    for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
        const struct part *part = &parts[i];

        if (part->type != record->type)
            continue;
        if (!has_its_size(record, part) || record->key >= part->most || record->key > seen[i])
            return malformed(records);
        memcpy(memset((char *)contents + part->offset + record->key * part->size, 0, part->size),
               records->body, record->size);
        seen[i] += record->key == seen[i];
        if (part->type == RECORD_VIRTIO)
            contents->device_count = seen[i];
        if (part->type == RECORD_STORE)
            contents->store_count = seen[i];
        if (part->type == RECORD_ACPI)
            contents->acpi_count = seen[i];
        return true;
    }
    return (record->type & RECORD_OPTIONAL) ||
           problem_set("the snapshot has a record of type %u, which this Ephor does not know",
                       record->type);
}

static bool read_pieces(const struct records *records, struct contents *contents)
{
    if (records->record.size > sizeof(contents->pieces))
        return malformed(records);
    memcpy(memset(contents->pieces, 0, sizeof(contents->pieces)), records->body,
           records->record.size);
    return true;
}

static bool is_complete(const struct contents *contents)
{
    for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
        if (seen[i] != count_of(contents, &parts[i]))
            return problem_set("the snapshot is damaged: it has %u records of type %u", seen[i],
                               parts[i].type);
    }
    return (contents->clocks.tsc_hz && contents->clocks.partition.nanoseconds <= EPHOR_MAX_UPTIME &&
            contents->clocks.pm_timer <= EPHOR_MAX_UPTIME) ||
           problem_set("the snapshot is damaged: its clocks are impossible");
}

bool contents_read_head(struct records *records, struct contents *contents)
{
    memset(seen, 0, sizeof(seen));
    contents->device_count = 0;
    contents->store_count = 0;
    contents->acpi_count = 0;
    memset(contents->pieces, 0, sizeof(contents->pieces));
    return read_head(records, &contents->head);
}

bool contents_read_round(struct records *records, struct contents *contents,
                         bool (*take)(const struct records *records))
{
    bool is_migration = records->chunks == RECORDS_UNKNOWN;
    bool good = true;

    while (good && records_read(records)) {
        uint32_t type = records->record.type;

        if (type == RECORD_END || (is_migration && type == RECORD_MARK))
            return is_complete(contents);
        if (type == RECORD_PAGES)
            good = are_pages(records) ? take(records) : malformed(records);
        else if (type == RECORD_BLOCKS)
            good = are_blocks(records, contents) ? take(records) : malformed(records);
        else if (is_migration && (type == RECORD_CHAIN || type == RECORD_CHUNK))
            good = take(records);
        else if (type == RECORD_PIECES)
            good = read_pieces(records, contents);
        else
            good = read_part(records, contents);
    }
    return false;
}

bool contents_read(struct records *records, struct contents *contents,
                   bool (*take)(const struct records *records))
{
    return contents_read_head(records, contents) && contents_read_round(records, contents, take);
}
