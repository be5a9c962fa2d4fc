/* XXH64, for snapshots and boot media. It keeps up with a disk without vector registers. */
#pragma once

#include "lib/base.h"

/* `data` is aligned to 8, and `size` is a multiple of 32 and not 0. */
uint64_t checksum(const void *data, size_t size, uint64_t seed);
