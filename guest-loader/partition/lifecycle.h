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

/* The hypervisor has news of this partition, which may be NULL if that news is stale. */
void lifecycle_notice(struct partition *partition);

/* For a partition that has no id. */
void lifecycle_start(struct partition *partition);

/* In any state, and without asking the guest. */
void lifecycle_stop(struct partition *partition);
void lifecycle_restart(struct partition *partition);

/*
 * In any state: stops it, and gives up its memory. It then stays "starting", without an id, for the
 * caller to build. If somebody stops it meanwhile, its `restoring` is cleared.
 */
void lifecycle_begin_restore(struct partition *partition);

/* For one that has been filled and is paused; or with a `problem`, for one that could not be. */
void lifecycle_end_restore(struct partition *partition, const char *problem);

/* For a running partition, and for a paused one that is not dead. False if it has just ended. */
MUST_CHECK bool lifecycle_pause(struct partition *partition);
MUST_CHECK bool lifecycle_resume(struct partition *partition);

/*
 * For gdb, which has taken its hold: these change the state without a line on the console for each
 * step. To continue also ends a pause by the user, for whom gdb acts.
 */
void lifecycle_stop_in_gdb(struct partition *partition);
void lifecycle_continue_from_gdb(struct partition *partition);

/* Whether it is not starting, stopping, or on its way into a pause. */
bool lifecycle_is_settled(const struct partition *partition);
