/* The keys that name disks: a partition's `disk`, and [system]'s `snapshots`. */
#pragma once

#include "config/values.h"

/* For the table of keys. */
bool storage_add_disk(struct config_partition *partition, const struct setting *setting);
bool storage_set_variables(struct config_partition *partition, const struct setting *setting);
bool storage_set_snapshots(struct config *config, const struct setting *setting);
