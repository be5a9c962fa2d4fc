/* Replaces whatever a partition is doing by a snapshot. For a job, which it may fail. */
#pragma once

#include "guest-loader/snapshot/passage.h"

/*
 * After a failure or a cancel the partition is unchanged, unless the user was told that it had to
 * stop first for lack of memory.
 */
MUST_CHECK bool restore_partition(struct partition *partition, const struct snapshot *snapshot,
                                  bool may_roll_back);
