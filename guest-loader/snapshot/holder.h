/*
 * The snapshots in memory. Each lies in a partition that is never started: unlike the loader's
 * heap, that can be as large as the machine allows, and gives its memory back. For a job.
 */
#pragma once

#include "guest-loader/snapshot/records.h"

struct holder {
    struct chunks chunks;
    struct snapshot_entry entry;
    char suspended[SNAPSHOT_NAME_SIZE]; /* the partition that is to go on from it, or "" */
    struct holder *next;
    uint32_t id;
};

extern struct holder *holder_list; /* oldest first */

/* An empty one that is not in the list, or NULL with the job failed. */
struct holder *holder_create(void);

/* Puts it into the list, in place of its namesake. */
void holder_keep(struct holder *holder);

/* It may be NULL, or in the list. */
void holder_destroy(struct holder *holder);

/* Destroys any partition of the hypervisor's that has only held memory, and waits for that. */
void holder_destroy_partition(uint32_t id);

/* NULL if there is none of that name. */
struct holder *holder_find(const char *name);
