/* Stops a partition so that it will not notice, and lets it go on. For a job. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "sandbox/api/snapshot.h"

/*
 * For one that is running or paused. When it succeeds, neither the partition's vCPUs nor its
 * devices change it until freeze_end(). `moment` gets the time at which it stopped.
 */
MUST_CHECK bool freeze_begin(struct partition *partition, struct snapshot_moment *moment);

/*
 * Sets its clocks to that moment, but for the time of day, and lets it run unless others hold it.
 * For one that has been told to stop, release HOLD_SNAPSHOT instead.
 */
void freeze_end(struct partition *partition, const struct snapshot_moment *moment);

/* How much the machine's clock has advanced since then, in nanoseconds; 0 if it has gone back. */
uint64_t freeze_elapsed(const struct snapshot_moment *moment);
