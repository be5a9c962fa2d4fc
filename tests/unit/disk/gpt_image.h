/* A small drive in memory with a GUID partition table, for tests to damage. */
#pragma once

#include "formats/gpt.h"

#define IMAGE_SECTORS 128
#define IMAGE_ENTRIES 8
#define IMAGE_FIRST   4 /* usable sector, with both sector sizes */
#define IMAGE_LAST    (IMAGE_SECTORS - 4)

/* In the MBR. */
#define IMAGE_MBR_TYPE    450
#define IMAGE_MBR_SECTORS 458

enum image_copy {
    IMAGE_PRIMARY,
    IMAGE_BACKUP,
    IMAGE_COPIES,
};

extern struct gpt_image {
    struct gpt_drive drive; /* it may have more sectors than the table knows, or fewer */
    struct gpt_header *headers[IMAGE_COPIES];
    struct gpt_entry *entries[IMAGE_COPIES];
    uint64_t unreadable; /* a read that starts at this sector fails */
    uint8_t bytes[2 * IMAGE_SECTORS * 4096];
} image;

/* Without partitions, and without CRCs until it is sealed. */
void image_begin(uint32_t sector_size);
void image_add(unsigned index, uint64_t first, uint64_t last, const uint16_t *label);
void image_seal(void);
