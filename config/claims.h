/*
 * An index of who has which disk, MAC address or real device. With it, a partition is compared only
 * with the partitions that may conflict with it, and not with every other.
 */
#pragma once

#include "config/config.h"
#include "config/lookup.h"

/* The capacity of a table for the claims of so many partitions. */
size_t claims_capacity(size_t partition_count);

/* The first partition in the table whose devices conflict with those of `partition`, or NULL. */
const struct config_partition *claims_find_rival(struct lookup *claims,
                                                 const struct config_partition *partition);

/* Adds a partition that conflicts with none. Add partitions in the order of their array. */
void claims_add(struct lookup *claims, struct config_partition *partition);
