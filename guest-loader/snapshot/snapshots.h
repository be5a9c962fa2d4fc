/*
 * The snapshots by name, in memory and on the disk that is set aside. If both have a snapshot of
 * the same name, the one in memory is newer and is used.
 *
 * A suspended guest lives on only in its snapshot, with whatever it had not yet written to its
 * disks, until it is restored or that snapshot is forgotten.
 */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/passage.h"

/* Call once. `config` must stay valid for good. */
void snapshots_configure(const struct config *config);

/*
 * A start would change a suspended partition's persistent disks, and so spoil its snapshot.
 * snapshots_spoilt_by_start() names that snapshot, or returns NULL. Call it only once
 * snapshots_can_judge_start() is true. Until then the disk for snapshots is being read, and the
 * main loop runs a round when that is done.
 */
bool snapshots_can_judge_start(const struct config_partition *config);
const char *snapshots_spoilt_by_start(const struct config_partition *config);

/* The name of a partition that is suspended only to memory, or NULL. */
const char *snapshots_suspended_in_memory(void);

/* Whether a snapshot can hold all of a partition, as it is now. */
MUST_CHECK bool snapshots_suit(const struct partition *partition, struct config_error *error);

/*
 * Call the rest from a job. False means that the job has failed. Partitions must pass
 * snapshots_suit().
 */

/*
 * Gives the sandbox all state of the partition that was frozen at `moment`, but for memory and
 * disks. Never yields, so that no interrupt moves from one device to another between their saves.
 */
MUST_CHECK bool snapshots_gather(struct passage *passage, const struct snapshot_moment *moment);

/* With `stop`, the partition does not run another instruction unless the save fails. */
bool snapshots_save(struct partition *partition, const char *name, bool in_memory, bool stop);

/* Only with `may_roll_back` does this discard what has been written to volumes of the pool. */
bool snapshots_restore(struct partition *partition, const char *name, bool may_roll_back);

/* Restores `copy` from a temporary snapshot of `original`. */
bool snapshots_copy(struct partition *original, struct partition *copy);

bool snapshots_forget(const char *name);

/* Brings archive_list up to date. Also false without a disk for snapshots. */
bool snapshots_read_disk(void);
