/*
 * A right to `budget` of a CPU in each `period`: a constant bandwidth server (Abeni and Buttazzo).
 * If the budgets fit the CPU, and the earliest deadline always runs first, each gets its budget
 * whenever the others sleep and wake. Zeroed, it has nothing. The caller does any locking.
 */
#pragma once

#include "lib/atomic.h"
#include "lib/list_link.h"

struct reservation {
    struct list link; /* `next` is NULL while it is in no list */
    uint64_t budget;  /* these two are atomic, and may be changed at any time */
    uint64_t period;
    uint64_t deadline; /* the end of the current period */
    int64_t left;      /* of that period's budget; negative after an overrun */
};

/* An overrun is paid back, up to a period: a longer one is a stall of the whole machine. */
static inline void reservation_begin(struct reservation *reservation, uint64_t start)
{
    uint64_t period = atomic_get(&reservation->period);
    uint64_t debt = reservation->left < 0 ? min_u64((uint64_t)-reservation->left, period) : 0;

    reservation->deadline = start + period;
    reservation->left = (int64_t)(atomic_get(&reservation->budget) - debt);
}

/* For one that has stayed awake: periods follow one another without a gap. */
static inline void reservation_renew(struct reservation *reservation, uint64_t now)
{
    uint64_t end = reservation->deadline;

    if (now >= end)
        reservation_begin(reservation, now - end < atomic_get(&reservation->period) ? end : now);
}

/* For one that has slept: it may not spend what it has saved at a higher rate than its own. */
static inline void reservation_wake(struct reservation *reservation, uint64_t now)
{
    if (now >= reservation->deadline ||
        (__int128)reservation->left * atomic_get(&reservation->period) >
            (__int128)(reservation->deadline - now) * atomic_get(&reservation->budget))
        reservation_begin(reservation, now);
}
