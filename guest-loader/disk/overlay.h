/*
 * What has been written to a volatile disk: a sparse copy, in memory that the caller supplies.
 * Offsets and sizes are multiples of OVERLAY_SECTOR, within the disk. One caller at a time.
 */
#pragma once

#include "lib/base.h"

#define OVERLAY_SECTOR 512

struct overlay {
    uintptr_t root;
    unsigned levels;
    uint8_t *room; /* pages that the overlay has not used yet */
    size_t room_size;
};

void overlay_init(struct overlay *overlay, uint64_t disk_size);

/* Supplies whole pages, which need not be zeroed. Call only when the earlier pages are used up. */
void overlay_give(struct overlay *overlay, void *pages, size_t size);

/* False if the overlay ran out of pages. Its contents are then unchanged. */
MUST_CHECK bool overlay_write(struct overlay *overlay, uint64_t offset, const uint8_t *data,
                              size_t size);

/* A bit for each written sector of the page at `offset`. */
uint8_t overlay_sectors(struct overlay *overlay, uint64_t offset);

/* Whether anything has been written to the pages that a range touches. */
bool overlay_touches(struct overlay *overlay, uint64_t offset, size_t size);

/*
 * How many pages a write to one page takes, after a write at `previous`, which is NEVER for the
 * first. For writes in ascending order the sum is exact, and for others it is an upper bound.
 */
unsigned overlay_cost(const struct overlay *overlay, uint64_t previous, uint64_t offset);

/* Copies the written sectors over `data`, and leaves the rest. Returns whether all were written. */
bool overlay_read(struct overlay *overlay, uint64_t offset, uint8_t *data, size_t size);
