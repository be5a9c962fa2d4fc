/*
 * A token bucket for CPU time, kept as the moment up to which its tokens are spoken for. Those who
 * draw from it are served in turn. The caller does any locking.
 */
#pragma once

#include "lib/base.h"

struct bucket {
    uint64_t spent_until;
};

/*
 * Draws `amount` from a bucket that fills at `percent` of real time, and is full after `depth` of
 * real time. Returns the moment from which the amount may be spent.
 */
static inline uint64_t bucket_draw(struct bucket *bucket, uint64_t now, uint64_t amount,
                                   unsigned percent, uint64_t depth)
{
    uint64_t start = max_u64(bucket->spent_until, now - min_u64(now, depth));

    bucket->spent_until = start + amount * 100 / percent;
    return start;
}
