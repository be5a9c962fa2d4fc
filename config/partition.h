/* What the parser needs to know of partitions, besides what config.h offers to all. */
#pragma once

#include "config/keys.h"
#include "config/lookup.h"

/* NULL if no partition has this name. */
struct config_partition *partition_find(const struct lookup *names, const char *name);

/* Whether the partition's keys are complete and consistent. If not, `*key` is the key to blame. */
MUST_CHECK bool config_partition_check(const struct config_partition *partition,
                                       enum config_key *key, struct config_error *error);
