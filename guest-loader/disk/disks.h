/* Opens and closes disks. Main vCPU only. */
#pragma once

#include "config/config.h"
#include "guest-loader/disk/disk.h"

/* Those of one partition. Zeroed, it has none. */
struct disks {
    struct disk *at[CONFIG_MAX_DISKS]; /* in the order of the configuration */
    unsigned count;
};

/* Whether a partition has a disk whose writes last. */
bool disks_any_persistent(const struct config_partition *config);

/*
 * Whether the machine's drives are known as far as `config` needs them. If not, the search for
 * them goes on, and the main loop runs a round when it has ended.
 */
bool disks_can_open(const struct config_partition *config);

/*
 * Opens all disks of the partition `id`. `config` stays until they are closed, which they must be
 * after a failure too.
 */
MUST_CHECK bool disks_open(struct disks *disks, const struct config_partition *config, uint32_t id,
                           struct config_error *error);

/*
 * For when no service vCPU can use them any more: lets their transfers end, flushes them, and drops
 * what was volatile. Call it in each round until it returns true.
 */
MUST_CHECK bool disks_close(struct disks *disks);

/*
 * The same for one disk, once catalog_is_complete(). `config` and `owner` stay while it is open.
 * With EPHOR_LOADER_ID, the end of a transfer runs a round of the main loop. NULL if it fails.
 */
struct disk *disk_open(const struct config_disk *config, const char *owner, uint32_t id,
                       struct config_error *error);
MUST_CHECK bool disk_close(struct disk *disk);

/* The first open disk; each has a `next`. */
const struct disk *disks_all(void);

/* Gives volatile disks the memory that they have asked for. */
void disks_poll(void);
