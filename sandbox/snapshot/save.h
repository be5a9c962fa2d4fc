/* Takes a snapshot of a frozen partition. A function that returns false has set the problem. */
#pragma once

#include "sandbox/snapshot/contents.h"

/* The shape that the snapshots of such a partition have. */
struct snapshot_shape save_shape(const struct config_partition *config);

/* SNAPSHOT_GATHER and SNAPSHOT_WRITE. `contents` starts zeroed. */
bool save_gather(const struct snapshot_exchange *exchange, struct contents *contents);
bool save_write(struct snapshot_exchange *exchange, struct contents *contents,
                struct records *records);

/* Two parts of those, for a migration. The head and CPUID can be had while the partition runs. */
MUST_CHECK bool save_head(const struct snapshot_exchange *exchange, struct contents *contents);

/* Adds the state that the loader has gathered: clocks, devices and the store. */
void save_take_from_loader(const struct snapshot_exchange *exchange, struct contents *contents);
