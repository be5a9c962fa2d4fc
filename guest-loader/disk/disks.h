/* Opens and closes disks. Main vCPU only. */
#pragma once

#include "config/config.h"
#include "guest-loader/disk/disk.h"

/* The open disks of one partition. A zeroed struct has none. */
struct disks {
    struct disk *at[CONFIG_MAX_DISKS]; /* in the order of the configuration */
    unsigned count;
    char *inserted[CONFIG_MAX_DISKS]; /* the memory of the names that `insert` has given, or NULL */
};

/* Whether a partition has a disk whose writes last. */
bool disks_any_persistent(const struct config_partition *config);

/*
 * Whether the machine's drives are known as far as `config` needs them. If not, the search for
 * them goes on, and the main loop runs a round when it has ended.
 */
bool disks_can_open(const struct config_partition *config);

/*
 * Opens all disks of the partition `id`. `config` must stay valid until disks_close(), which is
 * needed after a failure too. It sleeps while it reads the headers of qcow2, unless the caller has
 * done that and passes the disks' `sizes`.
 */
MUST_CHECK bool disks_open(struct disks *disks, const struct config_partition *config, uint32_t id,
                           const uint64_t *sizes, struct config_error *error);

/*
 * Lets the disks' transfers end, flushes the disks, and drops volatile data. No service vCPU may
 * use the disks any more. Call this in each round until it returns true.
 */
MUST_CHECK bool disks_close(struct disks *disks);

/*
 * Open and close a single disk, once catalog_is_complete(). `config` and `owner` must stay valid
 * while the disk is open. With EPHOR_LOADER_ID, the end of a transfer runs a round of the main
 * loop. disk_open() returns NULL on failure.
 */
struct disk *disk_open(const struct config_disk *config, const char *owner, uint32_t id,
                       struct config_error *error);
MUST_CHECK bool disk_close(struct disk *disk);

/* Whether disk_open() would find the disk, and nobody else's use of it is in the way. */
MUST_CHECK bool disk_exists(const struct config_disk *config, struct config_error *error);

/*
 * Gives a readonly disk the blocks that its configuration names by now, or else changes nothing.
 * It keeps its buffers. It must not be busy, and no service vCPU may use it meanwhile.
 */
MUST_CHECK bool disk_reopen(struct disk *disk, struct config_error *error);

/* The first open disk; each has a `next`. */
const struct disk *disks_all(void);

/* Whether a write to one of the disks waits for room that the pool does not have. */
bool disks_lack_room(const struct disks *disks);

/* Has the writes that wait for room tried again. */
void disks_retry_writes(void);

/* Gives volatile disks the memory that they have asked for. */
void disks_poll(void);
