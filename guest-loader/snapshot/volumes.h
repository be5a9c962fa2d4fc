/*
 * One partition's disks, as the snapshot sandbox may use them. It can read them, and never write
 * them: a snapshot's volatile writes are gathered on disks of the loader's own. For a job, which
 * these may fail.
 */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/chunk_io.h"
#include "sandbox/api/snapshot.h"

/* The arguments for "%s%s". */
#define VOLUME_NAME(config) config_disk_prefix((config)->kind), (config)->name

/* It starts zeroed but for `partition`. */
struct volumes {
    struct partition *partition;
    bool stands_still; /* the partition does, so its own disks may be used */
    struct volume {
        struct config_disk config;
        struct chunk_io io;
        uint64_t pages;    /* that its overlay will need */
        uint64_t previous; /* the offset of the last sector that was counted */
    } at[CONFIG_MAX_DISKS];
};

/* Flushes the disk if it was not open. `index` is below the partition's number of disks. */
struct volume *volumes_open(struct volumes *volumes, unsigned index);

/* Closes those that have gathered no writes, or `all`. */
void volumes_close(struct volumes *volumes, bool all);

/* What the partition, which stands still, has written to a chunk of its volatile disk. */
void volumes_get(struct volumes *volumes, unsigned index, uint64_t chunk,
                 struct snapshot_sectors *sectors);

/* Stores writes to a volatile disk with memory from `claim`. Without one, it counts them. */
MUST_CHECK bool volumes_put(struct volume *volume, uint64_t chunk,
                            const struct snapshot_sectors *sectors, struct claim *claim);

/* The bytes that the counted writes will take. */
uint64_t volumes_memory(const struct volumes *volumes);

/* Passes all that is stored to the partition's disks, which have just been opened. */
void volumes_hand_over(struct volumes *volumes);
