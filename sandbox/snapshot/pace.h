/* Decides, from the size of each round of a migration, when to slow the guest and when to stop it.
 */
#pragma once

#include "lib/base.h"

/*
 * What is left after a small round is sent while the guest stands still. It is not slowed to get
 * below that size, but the rounds go on for as long as they shrink by themselves, down to a tiny
 * one.
 */
#define PACE_SMALL_ROUND (512 * KIB)
#define PACE_TINY_ROUND  (128 * KIB)

struct pace {
    uint64_t last_size; /* 0 before the first round */
    uint32_t cap;       /* in percent of a CPU; at first, all that the guest can use */
    bool is_slowed;
};

/* Takes note of a round of `size` bytes. Returns whether the guest should stop now. */
bool pace_round(struct pace *pace, uint64_t size);
