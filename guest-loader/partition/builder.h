/* Builds a partition and starts it, a little at a time. It works on one partition at once. */
#pragma once

#include "guest-loader/partition/partition.h"

enum builder_result {
    BUILDER_BUSY,
    BUILDER_STARTED,
    BUILDER_EMPTY, /* for a snapshot: it has its RAM and devices, and has not started */
    BUILDER_FAILED,
};

/* Checks that a partition's images and CPUs exist and suit it. A gzipped kernel stays packed. */
MUST_CHECK bool builder_check(const struct config_partition *config, struct config_error *error);

/* Checks that the machine has that much memory free. */
MUST_CHECK bool builder_check_memory(const struct config_partition *config,
                                     struct config_error *error);

/* After a failure of either, a partition that has got an id is for the caller to destroy. */
MUST_CHECK bool builder_begin(struct partition *partition, struct config_error *error);
enum builder_result builder_continue(struct partition *partition, struct config_error *error);
