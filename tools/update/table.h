/* A medium's GUID partition table, which changes all at once. What fails exits. */
#pragma once

#include "formats/gpt.h"
#include "tools/update/device.h"

struct table {
    struct device *device;
    struct gpt_header header; /* as it was read */
    struct gpt_entry *entries;
};

struct span {
    uint64_t start; /* both in bytes */
    uint64_t size;
};

static inline uint64_t span_end(struct span span)
{
    return span.start + span.size;
}

/* False if the device has no table of the usual kind. Exits if it is damaged. */
MUST_CHECK bool table_read(struct table *table, struct device *device);

/* The same with entries of its own. */
struct table table_copy(const struct table *table);

/* Partitions are numbered from 1 to header.entry_count. */
struct gpt_entry *table_entry(const struct table *table, unsigned number);

/* What the partitions may take of a device of this size. */
struct span table_usable(const struct table *table, uint64_t device_size);

/*
 * Readies the table as it was read for table_commit(): mends what a power cut has left half
 * written, and moves the backup to the device's present end.
 */
void table_settle(const struct table *table);

/* Writes the entries. After a power cut, the drive's table has all of the change or none. */
void table_commit(const struct table *table);

bool entry_is_used(const struct gpt_entry *entry);
struct span entry_span(const struct gpt_entry *entry);
void entry_move(struct gpt_entry *entry, struct span span);
const char *entry_label(const struct gpt_entry *entry);

/* An entry with a random GUID, that is yet to get its place. `label` must fit. */
struct gpt_entry entry_new(const uint8_t type[GPT_GUID_SIZE], const char *label);
