/* Operations on a set of physical CPUs. */
#pragma once

#include "ephor/control.h"
#include "lib/base.h"

static inline bool cpuset_has(const struct ephor_cpuset *set, unsigned cpu)
{
    return set->words[cpu / 64] & BIT(cpu % 64);
}

static inline void cpuset_add(struct ephor_cpuset *set, unsigned cpu)
{
    set->words[cpu / 64] |= BIT(cpu % 64);
}

/* The lowest member that is at least `from`, or EPHOR_MAX_CPUS. */
static inline unsigned cpuset_next(const struct ephor_cpuset *set, unsigned from)
{
    for (; from < EPHOR_MAX_CPUS; from = (from | 63) + 1) {
        uint64_t rest = set->words[from / 64] >> (from % 64);

        if (rest)
            return from + (unsigned)__builtin_ctzll(rest);
    }
    return EPHOR_MAX_CPUS;
}

#define cpuset_for_each(cpu, set)                                                                  \
    for (unsigned cpu = cpuset_next(set, 0); (cpu) < EPHOR_MAX_CPUS;                               \
         (cpu) = cpuset_next(set, (cpu) + 1))

static inline unsigned cpuset_count(const struct ephor_cpuset *set)
{
    unsigned count = 0;

    cpuset_for_each (cpu, set)
        count++;
    return count;
}
