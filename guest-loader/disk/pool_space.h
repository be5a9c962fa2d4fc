/* Who has which extents of the pool. For the pool's own files. Main vCPU only. */
#pragma once

#include "guest-loader/disk/pool_table.h"

/*
 * A service vCPU walks a volume's pieces without a lock. That is safe because they only grow while
 * a transfer can be under way, and do so before the volume's `room`.
 */
struct pool_piece {
    struct pool_piece *next; /* in its volume */
    struct list link;        /* among all pieces, by their place in the pool */
    uint64_t offset;         /* on the drive */
    uint64_t size;
};

struct pool_space {
    struct extent extent;        /* the extents alone, without the label and the metadata */
    struct config_error absence; /* why there is no extent, or "" if the pool is only empty */
    uint64_t taken;
    unsigned piece_count;
};

extern struct pool_space pool_space;

/* Atomic: some volume has a `reach`, or room has become free for one that is starved. */
extern bool pool_wants_growth;

/* A volume with no name, room or use; or NULL. */
struct pool_volume *pool_space_add(void);

/* Appends a run to a volume. False if it is not all free, or there is no memory. */
MUST_CHECK bool pool_space_place(struct pool_volume *volume, struct pool_run run);

/* Appends extents until the volume has taken `size` bytes. After a failure it may have some. */
MUST_CHECK bool pool_space_take(struct pool_volume *volume, uint64_t size,
                                struct config_error *error);

/* Frees a volume's extents from `size` on, which is a whole number of them. */
void pool_space_cut(struct pool_volume *volume, uint64_t size);

/* Frees the volumes that have no name, no draft, no use and no growth under way. */
void pool_space_sweep(void);
