/* Whether a snapshot can run as a partition on this machine. */
#pragma once

#include "sandbox/snapshot/contents.h"

/*
 * Checks that the partition has the snapshot's shape, and that the CPU has all that the guest was
 * promised. If not, sets the problem.
 */
MUST_CHECK bool suitability_check(const struct snapshot_exchange *exchange,
                                  const struct contents *contents);

/* Whether a TSC of `tsc_hz` runs at another rate than the one that saved these clocks. */
bool suitability_has_other_rate(const struct snapshot_clocks *clocks, uint64_t tsc_hz);
