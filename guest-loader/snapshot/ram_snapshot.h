/*
 * The snapshots in memory. Each lies in a partition that is never started: unlike the loader's
 * heap, that can be as large as the machine allows, and gives its memory back. For a job, which
 * these may fail.
 */
#pragma once

#include "sandbox/api/archive.h"

/* One in memory, or on the disk. */
struct snapshot {
    struct snapshot *next;
    struct snapshot_summary summary;
    uint32_t id; /* of the partition that holds it; 0 on the disk */
};

extern struct snapshot *ram_snapshot_list; /* oldest first */

/* An empty one that is not in the list, or NULL. */
struct snapshot *ram_snapshot_create(void);

/* Puts it at the end of the list. */
void ram_snapshot_keep(struct snapshot *snapshot);

/* It may be NULL, or in the list. */
void ram_snapshot_destroy(struct snapshot *snapshot);

/* Destroys any partition of the hypervisor's that has only held memory, and waits for that. */
void ram_snapshot_destroy_partition(uint32_t id);

/* One chunk. Each is written once. */
MUST_CHECK bool ram_snapshot_read(uint32_t id, uint64_t index, void *to);
MUST_CHECK bool ram_snapshot_write(uint32_t id, uint64_t index, const void *from);
