/*
 * A log of the chunks of DISK_TRANSFER_SIZE bytes that are written to an open disk, so that it can
 * be copied while its guest runs. Main vCPU only, unless noted.
 */
#pragma once

#include "guest-loader/disk/disk_state.h"
#include "lib/atomic.h"

struct disk_changes {
    uint64_t count; /* of its bits. A chunk beyond them always counts as changed */
    uint64_t bits[];
};

/* Begins a log in which every chunk has changed. False without memory. */
MUST_CHECK bool changes_begin(struct disk *disk);

/* Returns the log, which the caller frees once no service vCPU can still be using it. */
static inline struct disk_changes *changes_end(struct disk *disk)
{
    return atomic_swap(&disk->changes, NULL);
}

/*
 * The first chunk from `chunk` on that has changed, or NEVER. If the caller reads it afterwards, it
 * counts as unchanged until the disk has other bytes there.
 */
uint64_t changes_take(struct disk *disk, uint64_t chunk);

/* For any vCPU, after it has started a write. A transfer touches at most two chunks. */
static inline void changes_note(struct disk_changes *changes, const struct disk_transfer *transfer)
{
    uint64_t ends[] = {transfer->offset, transfer->offset + transfer->size - 1};

    for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
        uint64_t chunk = ends[i] / DISK_TRANSFER_SIZE;

        if (chunk < changes->count)
            atomic_or(&changes->bits[chunk / 64], BIT(chunk % 64));
    }
}
