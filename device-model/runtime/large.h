/* A large frame (board/frames.h): whether it is what its header says, and its segments. */
#pragma once

#include "device-model/runtime/offload.h"

/* A receiver that forwards a frame has to cut it. This limits how much work a sender can give it.
 */
#define LARGE_LEAST_MSS 500

struct large {
    struct offload_layout layout;
    uint32_t headers; /* bytes before the payload */
    uint32_t segments;
};

/*
 * Whether the frame is TCP over the IP that its header names, with its checksum left open, and
 * gives segments that fit a wire. If so, describes it. Its size may be anything, also small.
 */
MUST_CHECK bool large_check(const struct net_frame *frame, struct large *large);

/* Whether a frame that has passed the check may reach a guest uncut. */
static inline bool large_may_pass(const struct large *large)
{
    return large->layout.mss >= LARGE_LEAST_MSS;
}

/* Makes a finished frame of one of its segments. */
void large_cut(const struct net_frame *frame, const struct large *large, uint32_t index,
               struct net_frame *segment);
