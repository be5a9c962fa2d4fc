/* A rate limit: how many more interrupts a source may raise in this millisecond. Starts zeroed. */
#pragma once

#include "hypervisor/cpu/clock.h"

struct budget {
    int left;
    uint64_t since;
};

/* Counts one interrupt; false if the budget is used up. A race of two CPUs only loses a count. */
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
