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

/* For any vCPU, after it has started a write. */
static inline void changes_note(struct disk_changes *changes, const struct disk_transfer *transfer)
{
    uint64_t offset = transfer->offset;
    uint64_t end = offset + transfer->size;

    for (uint64_t chunk = offset / DISK_TRANSFER_SIZE;
         chunk < changes->count && chunk * DISK_TRANSFER_SIZE < end; chunk++)
        atomic_or(&changes->bits[chunk / 64], BIT(chunk % 64));
}
