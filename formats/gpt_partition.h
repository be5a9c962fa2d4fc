/* What is known of a GUID partition table once it has been read (gpt.h). */
#pragma once

#include "lib/gpt_bits.h"

#define GPT_MAX_ARRAY      (64 * KIB)
#define GPT_MAX_PARTITIONS 512 /* the entries that fit in GPT_MAX_ARRAY */

enum gpt_state {
    GPT_NONE,
    GPT_PRIMARY,
    GPT_BACKUP, /* the primary table is damaged */
    GPT_DAMAGED,
};

/* Why a partition must not be used. */
enum gpt_fault {
    GPT_SOUND,
    GPT_OUTSIDE,
    GPT_OVERLAPS,
};

struct gpt_partition {
    unsigned number; /* from 1 */
    uint64_t first_sector;
    uint64_t sectors;
    enum gpt_fault fault;
    uint8_t guid[GPT_GUID_SIZE];
    char label[3 * GPT_NAME_UNITS + 1]; /* UTF-8, with U+FFFD for what is not printable */
};

struct gpt_guid_text {
    char text[2 * GPT_GUID_SIZE + sizeof("----")];
};

struct gpt_guid_text gpt_guid_text(const uint8_t guid[GPT_GUID_SIZE]);

/* The fault as a predicate, such as "overlaps another partition". NULL for GPT_SOUND. */
const char *gpt_fault_text(enum gpt_fault fault);
