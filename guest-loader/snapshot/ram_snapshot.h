/*
 * The snapshots in memory. Each lies in a partition that is never started: unlike the loader's
 * heap, that can be as large as the machine allows, and gives its memory back. For a job.
 */
#pragma once

#include "guest-loader/snapshot/records.h"

struct ram_snapshot {
    struct chunks chunks;
    struct snapshot_entry entry;
    char suspended[SNAPSHOT_NAME_SIZE]; /* the partition that is to go on from it, or "" */
    struct ram_snapshot *next;
    uint32_t id;
};

extern struct ram_snapshot *ram_snapshot_list; /* oldest first */

/* An empty one that is not in the list, or NULL with the job failed. */
struct ram_snapshot *ram_snapshot_create(void);

/* Puts it into the list, in place of its namesake. */
void ram_snapshot_keep(struct ram_snapshot *ram_snapshot);

/* It may be NULL, or in the list. */
void ram_snapshot_destroy(struct ram_snapshot *ram_snapshot);

/* Destroys any partition of the hypervisor's that has only held memory, and waits for that. */
void ram_snapshot_destroy_partition(uint32_t id);

/* NULL if there is none of that name. */
struct ram_snapshot *ram_snapshot_find(const char *name);
