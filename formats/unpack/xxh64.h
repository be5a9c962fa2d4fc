/* The hash XXH64 with the seed 0, whose lower half is zstd's checksum. */
#pragma once

#include "lib/base.h"

uint64_t xxh64(const uint8_t *data, uint64_t size);
