/* Decides, from the size of each round of a migration, when to slow the guest and when to stop it.
 */
#pragma once

#include "lib/base.h"

/* What is left after a round of at most this size is sent while the guest stands still. */
#define PACE_SMALL_ROUND (512 * KIB)

struct pace {
    uint64_t last_size; /* 0 before the first round */
    uint32_t cap;       /* in percent of a CPU; at first, all that the guest can use */
    bool is_slowed;
};

/* Takes note of a round of `size` bytes. Returns whether the guest should stop now. */
bool pace_round(struct pace *pace, uint64_t size);
