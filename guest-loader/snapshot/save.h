/* Takes a snapshot of a frozen partition. For a job, which it may fail. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/contents.h"

/* The shape that the snapshots of such a partition have. */
struct snapshot_shape save_shape(const struct config_partition *config);

/* `contents` is zeroed but for its clocks. It fills in the entry, but for the name. */
MUST_CHECK bool save_partition(struct partition *partition, struct contents *contents,
                               struct records *records, struct snapshot_entry *entry);
