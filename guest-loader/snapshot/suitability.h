/* Whether a snapshot can run as a partition on this machine. For a job, which these may fail. */
#pragma once

#include "config/config.h"
#include "guest-loader/snapshot/contents.h"

/* That the partition has the shape of the snapshot's, and the CPU all that its guest was promised.
 */
MUST_CHECK bool suitability_check(const struct config_partition *config,
                                  const struct contents *contents);

/* Whether this machine's TSC runs at another rate than the one that saved these clocks. */
bool suitability_has_other_rate(const struct snapshot_clocks *clocks);
