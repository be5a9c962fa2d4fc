/* What CPUID promises a guest: the baselines of `cpu-features`, and whether a CPU has it all. */
#pragma once

#include "config/config.h"
#include "ephor/state.h"

/*
 * Cuts a machine's table down to a baseline, for a partition whose RAM ends at `ram_end`. Fails if
 * the machine lacks a feature of the baseline.
 */
MUST_CHECK bool features_limit(struct ephor_cpuid *cpuid, enum config_cpu_features baseline,
                               uint64_t ram_end, struct config_error *error);

/* Whether a machine that offers `offered` keeps every promise of `promised`. */
MUST_CHECK bool features_check(const struct ephor_cpuid *promised,
                               const struct ephor_cpuid *offered, struct config_error *error);

/* Whether the guest was told that its TSC's rate never changes: bit 8 of leaf 0x80000007's EDX. */
static inline bool features_promise_tsc_rate(const struct ephor_cpuid *cpuid)
{
    return cpuid->extended[7].edx & BIT(8);
}
