/*
 * Keeps a partition's persistent disks in the pool with its snapshots. For a job, which these fail.
 *
 * A save freezes each disk as a layer, whose note pins it for the snapshot, and only then commits
 * the snapshot, which has the layer's id. A pin goes only after its snapshot has. So whenever the
 * power fails, every snapshot has its layers. A roll-back is one commit of the pool.
 */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/pool/thin.h"
#include "guest-loader/snapshot/ram_snapshot.h"
#include "sandbox/api/snapshot.h"

/* The change of the pool that one save or restore makes. Zero it first, and end with pins_close().
 */
struct pins {
    struct pin {
        uint64_t id;             /* of the layer; 0 if the disk has none */
        struct pool_use *top;    /* what is to become the disk; NULL if it stays as it is */
        char disk[POOL_ID_SIZE]; /* in a restore: the id of the volume that has been judged */
    } at[CONFIG_MAX_DISKS];
};

/* Before the sandbox compares a partition's disks with a snapshot's. */
void pins_tell_sector_size(struct snapshot_exchange *exchange);

/* For a frozen partition: before its snapshot is written, and when that is about to be committed.
 */
MUST_CHECK bool pins_plan_save(struct pins *pins, const struct partition *partition,
                               struct snapshot_exchange *exchange);
MUST_CHECK bool pins_freeze(struct pins *pins, struct partition *partition,
                            const struct snapshot *snapshot);

/*
 * For a partition that stands still, and then for one that has closed its disks. A volume that is
 * missing is made. One that has been written since is refused, unless `may_roll_back`.
 */
MUST_CHECK bool pins_plan_restore(struct pins *pins, const struct partition *partition,
                                  const struct snapshot_exchange *exchange, bool may_roll_back);
MUST_CHECK bool pins_roll_back(struct pins *pins, const struct partition *partition);

void pins_close(struct pins *pins);

/*
 * Takes away the pins of snapshots that are gone, and frees or merges layers. A snapshot on disk is
 * gone only if it has the name `ended`, which may be NULL, and is not in `archive_list`: any other
 * may be on a disk that is unplugged. Returns whether it has taken such a pin. A failure is only
 * logged, since a later call does the same work.
 */
bool pins_tidy(const char *ended);
