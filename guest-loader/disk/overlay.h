/*
 * What has been written to a volatile disk: a sparse copy, in memory that it is given. Offsets and
 * sizes are multiples of OVERLAY_SECTOR, within the disk. One caller at a time.
 */
#pragma once

#include "lib/base.h"

#define OVERLAY_SECTOR 512

struct overlay {
    uintptr_t root;
    unsigned levels;
    uint8_t *room; /* pages that it has not used yet */
    size_t room_size;
};

void overlay_init(struct overlay *overlay, uint64_t disk_size);

/* Whole pages with any content, for when it has used up those that it had. */
void overlay_give(struct overlay *overlay, void *pages, size_t size);

/* False if it ran out of pages: it then reads as before. */
MUST_CHECK bool overlay_write(struct overlay *overlay, uint64_t offset, const uint8_t *data,
                              size_t size);

/* A bit for each sector that it has of the page at `offset`. */
uint8_t overlay_sectors(struct overlay *overlay, uint64_t offset);

/*
 * How many pages a write to one page takes, after a write at `previous`, which is NEVER for the
 * first. For writes in ascending order the sum is exact, and for others it is an upper bound.
 */
unsigned overlay_cost(const struct overlay *overlay, uint64_t previous, uint64_t offset);

/* Copies the sectors that it has over `data`, and leaves the rest. Returns whether it had all. */
bool overlay_read(struct overlay *overlay, uint64_t offset, uint8_t *data, size_t size);
