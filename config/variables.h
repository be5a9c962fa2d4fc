/* Where a partition with UEFI keeps its variables. */
#pragma once

#include "config/config.h"

#define VARIABLES_SUFFIX    ".vars"
#define VARIABLES_NAME_SIZE (CONFIG_MAX_PATH + 1)

/* Makes `disk` the partition's last disk, and the one for its variables. */
MUST_CHECK bool variables_add_disk(struct config_partition *partition,
                                   const struct config_disk *disk, struct config_error *error);

/* Whether a partition of ephor.conf would get a disk for them, if it lacked the key. */
bool variables_default_to_disk(const struct config_partition *partition);

/*
 * For a partition without the key `variables`: if it writes to a volume or a disk file, it gets one
 * for its variables too, named after the first such disk. That name is put into `name`, and
 * borrowed. A running machine cannot add a file.
 */
MUST_CHECK bool variables_choose(struct config_partition *partition, bool may_add_file,
                                 char name[VARIABLES_NAME_SIZE], struct config_error *error);
