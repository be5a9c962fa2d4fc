/* The memory of volatile disks. Main vCPU only. */
#pragma once

#include "guest-loader/disk/disk_state.h"

/* Answers the requests for memory of a list of open disks, within their limits. */
void reserve_feed(struct disk *disks);

/*
 * While `defer` is set, requests wait instead of being refused. For when memory will soon be free.
 */
void reserve_defer(bool defer);

/*
 * For a disk that only the main vCPU uses. reserve_grow() adds a chunk to its overlay, ignoring the
 * limits, if the machine has one. reserve_move() moves the overlay to an unwritten disk of equal
 * size.
 */
MUST_CHECK bool reserve_grow(struct disk *disk);
void reserve_move(struct disk *to, struct disk *from);

/* Gives a closing disk's memory back to the machine. Call it in each round until it returns true.
 */
MUST_CHECK bool reserve_reclaim(struct disk *disk);

/* How many bytes all volatile disks have together, and how many more they could address. */
uint64_t reserve_size(void);
uint64_t reserve_room(void);
