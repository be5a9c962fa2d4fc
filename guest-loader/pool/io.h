/* The loader's own transfers on the pool's disk. For fibers, which take turns. */
#pragma once

#include "guest-loader/disk/disk_state.h"

/* NULL if it could not be opened. */
extern struct disk *pool_disk;

/*
 * Reads or writes one byte or more, anywhere on the disk; a flush has none. Without `data`, a write
 * writes zeros, and a read fails unless it finds only zeros.
 */
MUST_CHECK bool pool_io(enum disk_operation operation, uint64_t offset, void *data, uint64_t size);

/* Sleeps until the next round of the main loop, which comes within a millisecond. */
void pool_io_pause(void);
