/*
 * TLB tags: VPIDs on VT-x, ASIDs on AMD-V. Each CPU hands out its own, and uses a tag only once
 * between two flushes of its whole TLB. So a vCPU flushes its entries by forgetting its tag, and no
 * tag is ever freed.
 */
#pragma once

#include "lib/base.h"

struct asid_pool {
    uint64_t generation;
    uint32_t last; /* the tag most recently given out; 0 is the host's */
    uint32_t highest;
};

/* A zeroed one is never valid. */
struct asid {
    uint64_t generation;
    uint32_t tag;
};

/* Makes the next assignment flush the TLB, and ends the validity of every tag. */
static inline void asid_pool_reset(struct asid_pool *pool, uint32_t highest)
{
    *pool = (struct asid_pool){pool->generation + 1, highest, highest};
}

static inline bool asid_is_valid(const struct asid_pool *pool, const struct asid *asid)
{
    return asid->generation == pool->generation;
}

/* Returns whether the whole TLB must be flushed before the tag is used. */
static inline bool asid_assign(struct asid_pool *pool, struct asid *asid)
{
    bool used_up = pool->last == pool->highest;

    if (used_up) {
        pool->generation++;
        pool->last = 0;
    }
    *asid = (struct asid){pool->generation, ++pool->last};
    return used_up;
}
