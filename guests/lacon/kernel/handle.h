/*
 * A task's table of handles. The endpoint or region behind one belongs to the task's context or to
 * one above it, so whoever pays for an object outlives it.
 */
#pragma once

#include "guests/lacon/abi.h"

struct task;

struct handle {
    enum lacon_handle_kind kind;
    bool is_read_only; /* for a region */
    union {
        struct endpoint *endpoint; /* also of a connection */
        struct region *region;
        struct task *child; /* NULL once the child has ended */
        struct link *link;
    };
    uint64_t child_id;
    int status; /* of a child that has ended */
};

/* NULL unless the task has such a handle. */
struct handle *handle_find(struct task *task, uint64_t number, enum lacon_handle_kind kind);

/* The endpoint behind a connection, or the task's own; or NULL. */
struct endpoint *handle_find_callee(struct task *task, uint64_t number);

/* The lowest free number, or E_LIMIT. */
int handle_find_free(const struct task *task);

/*
 * Gives `to` a copy of a connection or region, if the guard permits. Returns the handle, or an
 * error.
 */
int handle_copy(struct task *from, uint64_t number, struct task *to, bool read_only);

/* The system calls of the same names. */
int64_t handle_describe(struct task *task, uint64_t number, uint64_t buffer);
int64_t handle_close(struct task *task, uint64_t number);
