/* What the defences against bounds-check bypass do on a CPU that does not guess. */
#pragma once

#include "lib/base.h"

static inline uint64_t bounds_mask(uint64_t index, uint64_t count)
{
    return index < count ? index : 0;
}

static inline void bounds_fence(void)
{
}
