/* Stops a partition so that it will not notice, and lets it go on. For a job. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/contents.h"

/*
 * For one that is running or paused. When it succeeds, neither the partition's vCPUs nor its
 * devices change it until freeze_end(). `clocks` gets the time at which it stopped.
 */
MUST_CHECK bool freeze_begin(struct partition *partition, struct snapshot_clocks *clocks);

/* Sets its clocks to these, but for the time of day, and lets it run unless others hold it. */
void freeze_end(struct partition *partition, const struct snapshot_clocks *clocks);

/* Instead of that, once it has been told to stop. */
void freeze_abandon(struct partition *partition);

/* How much the machine's clock has advanced since then, in nanoseconds; 0 if it has gone back. */
uint64_t freeze_elapsed(const struct snapshot_clocks *clocks);
