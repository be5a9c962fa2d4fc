/* How many more interrupts something may raise in this millisecond. Zeroed, it is fresh. */
#pragma once

#include "hypervisor/cpu/clock.h"

struct budget {
    int left;
    uint64_t since;
};

/* False if it is used up. Two CPUs may race here, which costs a count at most. */
static inline bool budget_spend(volatile struct budget *budget, int per_ms)
{
    uint64_t now;

    if (likely(--budget->left >= 0))
        return true;
    now = rdtsc();
    if (now - budget->since < clock_per_ms)
        return false;
    budget->since = now;
    budget->left = per_ms;
    return true;
}
