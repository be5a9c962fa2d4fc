/*
 * The snapshots in memory. Each lies in a partition that is never started: unlike the loader's
 * heap, a partition can be as large as the machine allows, and gives its memory back. Call these
 * from a job, which they may fail.
 */
#pragma once

#include "sandbox/api/archive.h"

/* A snapshot, in memory or on the disk. */
struct snapshot {
    struct snapshot *next;
    struct snapshot_summary summary;
    uint32_t id; /* of the partition that holds it; 0 on the disk */
};

extern struct snapshot *ram_snapshot_list; /* oldest first */

/* An empty snapshot that is not in the list yet, or NULL. */
struct snapshot *ram_snapshot_create(void);

/* Appends the snapshot to the list. */
void ram_snapshot_keep(struct snapshot *snapshot);

/* Frees a snapshot, and unlinks it if it is in the list. Accepts NULL. */
void ram_snapshot_destroy(struct snapshot *snapshot);

/* Destroys a partition of the hypervisor's that has never run, and waits until it is gone. */
void ram_snapshot_destroy_partition(uint32_t id);

/* Read or write one chunk. Chunks are written once each, in order. */
MUST_CHECK bool ram_snapshot_read(uint32_t id, uint64_t index, void *to);
MUST_CHECK bool ram_snapshot_write(uint32_t id, uint64_t index, const void *from);
