/*
 * Takes partitions from state to state, and announces each change. The requests only begin a
 * change; lifecycle_poll() carries it out.
 */
#pragma once

#include "guest-loader/partition/partition.h"

/* Keeps a suspended partition from starting. snapshot/snapshots.h has the contract of each. */
struct lifecycle_guard {
    bool (*can_judge_start)(const struct config_partition *config);
    const char *(*spoilt_by_start)(const struct config_partition *config);
};

void lifecycle_init(const struct lifecycle_guard *guard);

void lifecycle_poll(void);

/* Passes on a notice from the hypervisor. `partition` is NULL if the notice is stale. */
void lifecycle_notice(struct partition *partition);

/* Starts a partition that has no id. */
void lifecycle_start(struct partition *partition);

/* Stop or restart a partition in any state, without asking its guest. */
void lifecycle_stop(struct partition *partition);
void lifecycle_restart(struct partition *partition);

/*
 * Stops a partition in any state, and gives up its memory. The partition then stays "starting",
 * without an id, for the caller to build. If somebody stops it meanwhile, its `restoring` is
 * cleared.
 */
void lifecycle_begin_restore(struct partition *partition);

/* Either ends a restore. After a success the partition is loaded and paused, and `event` is told.
 */
void lifecycle_end_restore(struct partition *partition, const char *event);
void lifecycle_fail_restore(struct partition *partition, const char *problem);

/*
 * Pause a running partition, or resume a paused one that is not dead. False if it has just ended.
 */
MUST_CHECK bool lifecycle_pause(struct partition *partition);
MUST_CHECK bool lifecycle_resume(struct partition *partition);

/*
 * Change the state for gdb, which has taken its hold, without a console line for each step.
 * Continuing also ends a pause by the user, for whom gdb acts.
 */
void lifecycle_stop_in_gdb(struct partition *partition);
void lifecycle_continue_from_gdb(struct partition *partition);

/* Whether the partition is not starting, stopping, or on its way into a pause. */
bool lifecycle_is_settled(const struct partition *partition);
