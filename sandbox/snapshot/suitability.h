/* Whether a snapshot can run as a partition on this machine. */
#pragma once

#include "sandbox/snapshot/contents.h"

/*
 * Checks that the partition has the snapshot's shape, and that the CPU has all that the guest was
 * promised. If not, sets the problem. It also sets `other_tsc_hz`.
 */
MUST_CHECK bool suitability_check(struct snapshot_exchange *exchange,
                                  const struct contents *contents);
