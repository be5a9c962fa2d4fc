/* Builds a partition and starts it, a little at a time. It works on one partition at once. */
#pragma once

#include "guest-loader/partition/partition.h"

enum builder_result {
    BUILDER_BUSY,
    BUILDER_STARTED,
    BUILDER_FAILED,
};

/* Checks that a partition's images and CPUs exist and suit it. A gzipped kernel stays packed. */
MUST_CHECK bool builder_check(const struct config_partition *config, struct config_error *error);

/* Checks that the machine has that much memory free. */
MUST_CHECK bool builder_check_memory(const struct config_partition *config,
                                     struct config_error *error);

/* Makes sure that the partition has a claim on all its memory, if the machine has that free. */
bool builder_claim_memory(struct partition *partition, struct config_error *error);

/*
 * The first begins the work, which goes on in a fiber. The second is for each round, and starts the
 * partition in the end. After a failure, or after builder_cancel(), a partition that has got an id
 * is for the caller to destroy.
 */
void builder_begin(struct partition *partition);
enum builder_result builder_continue(struct config_error *error);
void builder_cancel(void);

/*
 * Three steps of that work that a restore takes by itself, at any time. The first checks that
 * the machine can hold such a partition. The second returns the id of a bare one, or 0. The third
 * makes that the partition's own, and gives it its schedule, home, disks and devices.
 */
MUST_CHECK bool builder_check_machine(const struct config_partition *config, const struct ram *ram,
                                      struct config_error *error);
uint32_t builder_create(const struct config_partition *config, struct config_error *error);
MUST_CHECK bool builder_equip(struct partition *partition, uint32_t id, const struct ram *ram,
                              struct config_error *error);
