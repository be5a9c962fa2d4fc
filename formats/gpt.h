/* Reads a drive's GUID partition table (UEFI 2.10, chapter 5). */
#pragma once

#include "lib/gpt_bits.h"

#define GPT_MAX_ARRAY (64 * KIB) /* 512 entries of the usual size */

struct gpt_drive {
    uint64_t sectors;
    uint32_t sector_size; /* a power of two, from 512 to GPT_MAX_ARRAY */
    /* Whole sectors, up to GPT_MAX_ARRAY bytes, valid until the next call. NULL: an error. */
    const void *(*read)(void *context, uint64_t sector, uint32_t size);
    void *context;
};

enum gpt_state {
    GPT_NONE,
    GPT_PRIMARY,
    GPT_BACKUP, /* the primary table is damaged */
    GPT_DAMAGED,
};

struct gpt {
    const uint8_t *entries; /* what was read last */
    uint32_t count;
    uint32_t entry_size;
    uint64_t first_usable; /* clear of both tables, whatever the header says */
    uint64_t usable_end;
};

struct gpt_partition {
    unsigned number; /* from 1 */
    uint64_t first_sector;
    uint64_t sectors;
    const char *fault; /* why it must not be used, or NULL */
    uint8_t guid[GPT_GUID_SIZE];
    char label[3 * GPT_NAME_UNITS + 1]; /* UTF-8, with U+FFFD for what is not printable */
};

struct gpt_guid_text {
    char text[2 * GPT_GUID_SIZE + sizeof("----")];
};

/* Without a sound table, `gpt` has no entries. */
enum gpt_state gpt_read(struct gpt *gpt, const struct gpt_drive *drive);

/* False if the entry with this index is unused. */
bool gpt_partition(const struct gpt *gpt, uint32_t index, struct gpt_partition *partition);

struct gpt_guid_text gpt_guid_text(const uint8_t guid[GPT_GUID_SIZE]);
