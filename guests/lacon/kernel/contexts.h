/* The contexts that exist. A context lives as long as there is a task in it or below it. */
#pragma once

#include "guests/lacon/kernel/task.h"

/* Returns the root. */
struct context *contexts_init(void);

/* Like task_find(). */
int contexts_find(struct context **context, const struct task *caller, uint64_t id,
                  enum access access);

/*
 * After a task has ended: frees its context and those above, as far as they are empty. Returns a
 * naming service that has nobody left to serve, or NULL.
 */
struct task *contexts_prune(struct context *context);

/* The system calls LACON_CONTEXT_ and LACON_UPTIME. */
int64_t contexts_create(struct task *caller, uint64_t buffer);
int64_t contexts_kill(struct task *caller, uint64_t id);
int64_t contexts_next(const struct task *caller, uint64_t after);
int64_t contexts_info(const struct task *caller, uint64_t id, uint64_t buffer);
int64_t contexts_uptime(const struct context *context);
