/* The memory of volatile disks. Main vCPU only. */
#pragma once

#include "guest-loader/disk/disk_state.h"

/* Gives the hungry ones among a list of open disks what they may have. */
void reserve_feed(struct disk *disks);

/* While memory is about to become free: has them wait for it, rather than be refused. */
void reserve_defer(bool defer);

/*
 * For a disk that only the main vCPU uses. The first gives its overlay another chunk, whatever the
 * limits, if the machine has one. The second passes all its writes to a twin that has none.
 */
MUST_CHECK bool reserve_grow(struct disk *disk);
void reserve_move(struct disk *to, struct disk *from);

/* Gives a closing disk's memory back to the machine. Call it in each round until it returns true.
 */
MUST_CHECK bool reserve_reclaim(struct disk *disk);

/* How many bytes all volatile disks have together, and how many more they could address. */
uint64_t reserve_size(void);
uint64_t reserve_room(void);
