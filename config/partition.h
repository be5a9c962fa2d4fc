/* What the parser needs to know of partitions, besides what config.h offers to all. */
#pragma once

#include "config/config.h"

/* Whether the devices of the two can be had at once. If not, `*line` is the one to blame. */
bool partition_check_devices(const struct config_partition *partition,
                             const struct config_partition *other, unsigned *line,
                             struct config_error *error);

/* NULL if there is none of that name. */
struct config_partition *partition_find(const struct config *config, const char *name);

/* Leaves it without a name. */
void partition_set_defaults(struct config_partition *partition);

/* Whether a partition that shares its CPUs has one left when those in `exclusive` are taken. */
bool partition_check_cpu_left(const struct config_partition *partition,
                              const struct ephor_cpuset *exclusive, struct config_error *error);
