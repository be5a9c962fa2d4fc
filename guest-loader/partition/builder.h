/* Builds a partition and starts it, a little at a time. Only one partition is built at once. */
#pragma once

#include "guest-loader/partition/partition.h"

enum builder_result {
    BUILDER_BUSY,
    BUILDER_STARTED,
    BUILDER_FAILED,
};

/* Checks that a partition's images and CPUs exist and suit it. A packed kernel stays so. */
MUST_CHECK bool builder_check(const struct config_partition *config, struct config_error *error);

/* Checks that the machine has enough free memory for the partition. */
MUST_CHECK bool builder_check_memory(const struct config_partition *config,
                                     struct config_error *error);

/* Makes sure that the partition has a claim on all its memory. Fails if too little is free. */
bool builder_claim_memory(struct partition *partition, struct config_error *error);

/*
 * builder_begin() starts the work in a fiber. Call builder_continue() in each round; its last call
 * starts the partition. After a failure or builder_cancel(), the caller must destroy the partition
 * if it has an id.
 */
void builder_begin(struct partition *partition);
enum builder_result builder_continue(struct config_error *error);
void builder_cancel(void);

/*
 * Three steps of a build that a restore also uses, even while another partition is being built.
 * builder_check_machine() checks that the machine can hold the partition. builder_create() returns
 * the id of an empty partition in the hypervisor, or 0. builder_equip() gives `partition` that id,
 * and its schedule, home in the store, disks and devices. `disk_sizes` is for disks_open().
 */
MUST_CHECK bool builder_check_machine(const struct config_partition *config, const struct ram *ram,
                                      struct config_error *error);
uint32_t builder_create(const struct config_partition *config, struct config_error *error);
MUST_CHECK bool builder_equip(struct partition *partition, uint32_t id, const struct ram *ram,
                              const uint64_t *disk_sizes, struct config_error *error);
