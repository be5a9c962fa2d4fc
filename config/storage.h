/* The keys that name disks: a partition's `disk`, and [system]'s `snapshots`. */
#pragma once

#include "config/values.h"

/* For the table of keys. */
bool storage_add_disk(struct config_partition *partition, const struct setting *setting);
bool storage_set_snapshots(struct config *config, const struct setting *setting);

/* Whether its disks can be had beside those of `other`. If not, sets `*line`. */
bool storage_check_beside(const struct config_partition *partition,
                          const struct config_partition *other, unsigned *line,
                          struct config_error *error);

/* Whether it leaves the disk for snapshots alone. If not, sets `*line`. */
bool storage_check_system(const struct config_partition *partition, const struct config *config,
                          unsigned *line, struct config_error *error);
