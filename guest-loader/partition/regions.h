/*
 * The regions of the configuration. They are the loader's own memory, so that they outlive the
 * partitions that share them. Main vCPU only.
 */
#pragma once

#include "guest-loader/partition/partition.h"

/* Call once. If a region does not fit the machine, the partitions that use it fail to start. */
void regions_create(const struct config_regions *declared);

/* Checks that the regions which a partition names exist and fit it. */
MUST_CHECK bool regions_check(const struct config_partition *config, struct config_error *error);

/*
 * Maps a new partition's regions, after regions_check(), publishes them in its home, and tells its
 * board, which is not open yet, of those with `pci`.
 */
MUST_CHECK int64_t regions_attach(struct partition *partition);
