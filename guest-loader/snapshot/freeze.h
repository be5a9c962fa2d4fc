/*
 * Stops a partition and its clocks, so that the guest will not notice, and resumes it. For a job.
 */
#pragma once

#include "guest-loader/partition/partition.h"
#include "sandbox/api/snapshot.h"

/*
 * Freezes a running or paused partition. After success, neither its vCPUs nor its devices change it
 * until freeze_end(). `moment` gets the time at which it stopped.
 */
MUST_CHECK bool freeze_begin(struct partition *partition, struct snapshot_moment *moment);

/*
 * Sets the partition's clocks back to `moment`, except the time of day, and releases the hold. For
 * a partition that has been told to stop, release HOLD_SNAPSHOT instead.
 */
void freeze_end(struct partition *partition, const struct snapshot_moment *moment);

/* The same, but all its clocks have gone on by so many nanoseconds, as they do in a pause. */
void freeze_end_after(struct partition *partition, const struct snapshot_moment *moment,
                      uint64_t nanoseconds);

/* The nanoseconds since `moment` by the machine's clock; 0 if that clock has gone back. */
uint64_t freeze_elapsed(const struct snapshot_moment *moment);
