/* Lets a partition's devices and those of its peers reach each other: by doorbells and by lanes. */
#pragma once

#include "guest-loader/partition/partition.h"

/* Main vCPU only. Right before the start, so that the guest misses no answer to what it sends. */
void peers_join(struct partition *partition);

/* Before its board is closed, whether or not it has joined. Afterwards no peer reaches the board.
 */
void peers_leave(struct partition *partition);
