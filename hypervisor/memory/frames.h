/* Which page frames are free: one bit each. The caller does any locking. */
#pragma once

#include "lib/base.h"

#define FRAMES_NONE UINT64_MAX

struct frames {
    uint64_t *words; /* a set bit is a free frame */
    uint64_t free_count;
    size_t low; /* no frame is free outside words [low, high) */
    size_t high;
};

/* Marks a run of frames as free. The bitmap must cover them. */
void frames_give(struct frames *frames, uint64_t first, uint64_t count);

/* Takes this one frame if it is free. It may lie beyond the bitmap. */
void frames_remove(struct frames *frames, uint64_t frame);

/*
 * Takes `count` frames, a power of two, aligned to their size. Returns the first, or FRAMES_NONE.
 * Short runs come from the bottom and long ones from the top, so that short ones do not break up
 * the room for long ones.
 */
MUST_CHECK uint64_t frames_take(struct frames *frames, uint64_t count);
