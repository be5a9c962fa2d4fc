/*
 * A round sends what has changed during the one before, so rounds shrink only while the guest is
 * slower than the link. Each round either is a quarter smaller or slows the guest, so they end.
 */
#include "sandbox/snapshot/pace.h"

#define LEAST_CAP 1
#define SLOWING   3

bool pace_round(struct pace *pace, uint64_t size)
{
    bool has_shrunk = !pace->last_size || size <= pace->last_size - pace->last_size / 4;

    pace->last_size = size;
    if (size <= PACE_TINY_ROUND ||
        (!has_shrunk && (size <= PACE_SMALL_ROUND || pace->cap <= LEAST_CAP)))
        return true;
    if (!has_shrunk) {
        pace->cap = (uint32_t)max_u64(pace->cap / SLOWING, LEAST_CAP);
        pace->is_slowed = true;
    }
    return false;
}
