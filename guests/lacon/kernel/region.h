/* Memory that tasks of one context can share. It is freed with the last handle to it. */
#pragma once

#include "guests/lacon/kernel/task.h"

struct region {
    struct context *context;
    uint64_t references;
    uint64_t count;
    void *pages[LACON_REGION_PAGES];
};

/* Gives the task a handle to the region, if the guard permits. Returns the handle, or an error. */
int region_share(struct task *task, struct region *region, bool read_only);
void region_release(struct region *region);

/* The system calls of the same names. */
int64_t region_create(struct task *task, uint64_t pages);
int64_t region_map(struct task *task, uint64_t number);
