/* Where a partition with UEFI keeps its variables. */
#pragma once

#include "config/config.h"

#define VARIABLES_SUFFIX    ".vars"
#define VARIABLES_NAME_SIZE (CONFIG_MAX_PATH + 1)

/* Makes `disk` the partition's last disk, and the one for its variables. */
MUST_CHECK bool variables_add_disk(struct config_partition *partition,
                                   const struct config_disk *disk, struct config_error *error);

/* Whether variables_choose() would give the partition a file, if it lacked the key. */
bool variables_default_to_file(const struct config_partition *partition);

/*
 * For a partition of ephor.conf without the key `variables`: if it writes to a disk file, it gets a
 * file for its variables too, named after the first such disk. That name is put into `name`, and
 * borrowed.
 */
MUST_CHECK bool variables_choose(struct config_partition *partition, char name[VARIABLES_NAME_SIZE],
                                 struct config_error *error);
