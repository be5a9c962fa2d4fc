/* Replaces whatever a partition is doing by a snapshot. For a job, which it may fail. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/contents.h"

/*
 * If it fails or is cancelled, the partition is as it was, unless it has said that the machine
 * lacks the memory for that. `contents` and `records` are room to work.
 */
MUST_CHECK bool restore_partition(struct partition *partition, struct contents *contents,
                                  struct records *records, struct chunks *chunks,
                                  const struct snapshot_entry *entry);
