/* The memory of volatile disks. Main vCPU only. */
#pragma once

#include "guest-loader/disk/disk_state.h"

/* Gives the hungry ones among a list of open disks what they may have. */
void reserve_feed(struct disk *disks);

/* Takes back what a disk has, for the next one. */
void reserve_reclaim(struct disk *disk);

/* How many bytes it has taken from the machine, in use or not. */
uint64_t reserve_size(void);
