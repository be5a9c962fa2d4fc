/* What the key `after` means for the partitions that exist. Main vCPU only. */
#pragma once

#include "guest-loader/partition/partition.h"

/*
 * Sets `is_named` in each partition that `config` comes after, directly or through others, and
 * clears it in the rest. With `through_links`, a `link` counts like an `after`.
 */
void order_mark_named(const struct config_partition *config, bool through_links);

/* Checks that a new or changed definition closes no cycle. */
MUST_CHECK bool order_check(const struct config_partition *config, struct config_error *error);

/* Whether a starting partition's turn has come. If not, the main loop runs a round when it may. */
bool order_lets_start(const struct partition *partition);

/*
 * Sets `stops_later` in each partition that an active one comes after, and clears it in the rest.
 * Returns false if the marks are of no use, since all active partitions can go at once.
 */
bool order_mark_later(void);
