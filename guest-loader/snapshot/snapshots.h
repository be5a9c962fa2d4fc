/*
 * The snapshots by name, in memory and on the disk that is set aside. Where both have one of a
 * name, that in memory is the newer, and is meant.
 */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/format.h"

/* Once, if [system] has `snapshots`. `disk` stays for good. */
void snapshots_configure(const struct config_disk *disk);

/* Whether a snapshot can hold all of a partition, as it is now. */
MUST_CHECK bool snapshots_suit(const struct partition *partition, struct config_error *error);

/*
 * A start would change a suspended partition's persistent disks, and so spoil its snapshot. The
 * second names that snapshot, or gives NULL. It may be asked once the first is true: until then the
 * disk for snapshots is being read, and the main loop runs a round when that is done.
 */
bool snapshots_can_judge_start(const struct config_partition *config);
const char *snapshots_spoilt_by_start(const struct config_partition *config);

/* The rest is the work of a job, which fails if they return false. Partitions suit. */

enum snapshot_place {
    SNAPSHOT_ANYWHERE, /* on the disk if there is one */
    SNAPSHOT_IN_MEMORY,
};

/* With `stop`, the partition does not run another instruction unless the save fails. */
bool snapshots_save(struct partition *partition, const char *name, enum snapshot_place place,
                    bool stop);
bool snapshots_restore(struct partition *partition, const char *name);

/* Restores `copy` from a snapshot of `original` that lasts no longer than that. */
bool snapshots_copy(struct partition *original, struct partition *copy);

bool snapshots_forget(const char *name);

struct snapshot_listing {
    const struct snapshot_directory *directory; /* NULL without a disk that can be read */
    uint64_t disk_free;
};

/* Calls `show` once, even if it then fails because of the disk. */
void snapshots_list(void (*show)(const struct snapshot_listing *listing));
void snapshots_each(const struct snapshot_listing *listing,
                    void (*visit)(const struct snapshot_entry *entry, bool on_disk));
