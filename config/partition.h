/* What the parser needs to know of partitions, besides what config.h offers to all. */
#pragma once

#include "config/keys.h"
#include "config/lookup.h"

/* NULL if there is none of that name. */
struct config_partition *partition_find(const struct lookup *names, const char *name);

/* Whether its keys are complete and agree. If not, `*key` is the one to blame. */
MUST_CHECK bool config_partition_check(const struct config_partition *partition,
                                       enum config_key *key, struct config_error *error);

/* The part of that check which concerns its CPUs and its cap. */
MUST_CHECK bool partition_check_schedule(const struct config_partition *partition,
                                         enum config_key *key, struct config_error *error);
