/* Replaces whatever a partition is doing by a snapshot. For a job, which it may fail. */
#pragma once

#include "guest-loader/snapshot/passage.h"

/*
 * If it fails or is cancelled, the partition is as it was, unless it has said that the machine
 * lacks the memory for that.
 */
MUST_CHECK bool restore_partition(struct partition *partition, const struct snapshot *snapshot);
