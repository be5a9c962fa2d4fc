/*
 * One partition's disks, as the snapshot sandbox may use them. The sandbox can read them but never
 * write them: a snapshot's volatile writes are gathered on disks that the loader opens for itself.
 * Call these from a job, which they may fail.
 */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/chunk_io.h"
#include "sandbox/api/snapshot.h"

/* The arguments for "%s%s". */
#define VOLUME_NAME(config)                                                                        \
    config_disk_prefix((config)->kind), (*(config)->name ? (config)->name : "\"\"")

/* Start with all but `partition` zeroed. */
struct volumes {
    struct partition *partition;
    bool stands_still; /* the partition is frozen, so its own open disks may be used */
    uint64_t sizes[CONFIG_MAX_DISKS]; /* of the disks that have been opened */
    struct volume {
        struct config_disk config;
        struct chunk_io io;
        uint64_t pages;    /* how many pages the disk's overlay will need */
        uint64_t previous; /* the offset of the last sector that was counted */
    } at[CONFIG_MAX_DISKS];
};

/* Flushes the disk if it was not open. `index` is below the partition's number of disks. */
struct volume *volumes_open(struct volumes *volumes, unsigned index);

/* As chunk_io_read(), also for a disk with layers. */
const uint8_t *volumes_read(struct volume *volume, uint64_t chunk);

/* Closes the disks that have gathered no writes, or with `all` every disk. */
void volumes_close(struct volumes *volumes, bool all);

/* Gets what a partition has written to one chunk of its volatile disk. It may be running. */
void volumes_get(struct disk *disk, uint64_t chunk, struct snapshot_sectors *sectors);

/*
 * Stores writes to a volatile disk with memory from `claim`. If `claim` is NULL, only counts them.
 */
MUST_CHECK bool volumes_put(struct volume *volume, uint64_t chunk,
                            const struct snapshot_sectors *sectors, struct claim *claim);

/* The bytes that the counted writes will take. */
uint64_t volumes_memory(const struct volumes *volumes);

/* Passes all that is stored to the partition's disks, which have just been opened. */
void volumes_hand_over(struct volumes *volumes);
