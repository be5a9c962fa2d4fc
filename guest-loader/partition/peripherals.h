/* What is plugged into a partition's PCI bus, from its start to its stop. Main vCPU only. */
#pragma once

#include "config/config.h"

struct partition;

/* Zeroed, there are none. */
struct peripherals {
    struct block *blocks[CONFIG_MAX_DISKS];
    struct net *nets[CONFIG_MAX_NETS];
    struct cdrom *cdroms[CONFIG_MAX_DISKS]; /* each disk is the one or the other */
    struct entropy *entropy;
    struct balloon *balloon;
    uint32_t faults_told; /* a bit for each slot */
    uint64_t next_retry;  /* of a balloon that waits for memory */
};

/*
 * For a new partition whose disks are open. Its RAM ends at `ram_end`. They must be detached after
 * a failure too.
 */
MUST_CHECK bool peripherals_attach(struct partition *partition, uint64_t ram_end,
                                   struct config_error *error);

/* When the partition has been destroyed, or was never created. */
void peripherals_detach(struct partition *partition);

/* In each round while it runs: reports the devices that have broken, and retries the balloon. */
void peripherals_poll(struct partition *partition);

/* Asks the guest, which has a balloon, to keep only `memory` bytes of its RAM. */
void peripherals_set_balloon(struct partition *partition, uint64_t memory);

/* What it was last asked to keep. */
uint64_t peripherals_balloon_target(const struct partition *partition);
