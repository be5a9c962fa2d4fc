/* Reads a drive's GUID partition table (UEFI 2.10, chapter 5). */
#pragma once

#include "formats/gpt_layout.h"
#include "formats/gpt_partition.h"

struct gpt_drive {
    uint64_t sectors;
    uint32_t sector_size; /* a power of two, from 512 to GPT_MAX_ARRAY */
    /* Whole sectors, up to GPT_MAX_ARRAY bytes, valid until the next call. NULL: an error. */
    const void *(*read)(void *context, uint64_t sector, uint32_t size);
    void *context;
};

struct gpt {
    struct gpt_header header; /* of the copy that was read */
    const uint8_t *entries;   /* valid until the drive's next read */
    uint32_t count;
    uint32_t entry_size;
    uint64_t first_usable; /* clear of both tables, whatever the header says */
    uint64_t usable_end;
};

/* Without a sound table, `gpt` has no entries. */
enum gpt_state gpt_read(struct gpt *gpt, const struct gpt_drive *drive);

/* False if the entry with this index is unused. */
bool gpt_partition(const struct gpt *gpt, uint32_t index, struct gpt_partition *partition);
