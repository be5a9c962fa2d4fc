/* Tasks and their threads. */
#pragma once

#include "guests/lacon/kernel/cpu.h"
#include "guests/lacon/kernel/handle.h"
#include "guests/lacon/kernel/space.h"
#include "guests/lacon/policy/guard.h"

struct task {
    uint64_t id;
    struct context *context;
    uint32_t capabilities; /* always within the context's ceiling */
    uint32_t devices;      /* a bit for each device whose ports it may use; see ports.c */
    uint32_t thread_count;
    struct space space;
    struct task *parent;   /* NULL once the parent has closed `record` */
    struct handle *record; /* the parent's handle, which gets the exit status */
    struct list threads;
    struct list waiters; /* threads that wait for its end */
    struct list link;    /* in task_list */
    char name[LACON_NAME_SIZE];
    struct handle handles[LACON_MAX_HANDLES];
};

struct thread {
    struct trap_frame frame;
    struct cpu_fpu fpu;
    struct task *task;
    struct list sibling;
    struct list queue; /* in the one list on which it waits, unless it is running */
    bool is_running;
    uint64_t wake_time;
    /* For a call or a receive. */
    uint64_t buffer;
    int64_t ticket;
    struct lacon_message message;
};

_Static_assert(sizeof(struct task) <= PAGE_SIZE && sizeof(struct thread) <= PAGE_SIZE, "a page");

/* All tasks, by ascending ID. */
extern struct list task_list;

static inline struct task *task_of(struct list *link)
{
    return container_of(link, struct task, link);
}

/* The first thread on a list of waiting threads, or NULL. */
static inline struct thread *thread_first(struct list *queue)
{
    return list_is_empty(queue) ? NULL : container_of(queue->next, struct thread, queue);
}

/* Makes a task with an empty address space and no thread. Returns 0 or an error. */
int task_create(struct task **task, struct context *context);

/* Frees the task with all that it holds, and the contexts that it leaves empty. Ignores NULL. */
void task_end(struct task *task, int status);

/* Finds the task `id` (0 is the caller), if the guard permits the access. Returns 0 or an error. */
int task_find(struct task **task, struct task *caller, uint64_t id, enum access access);

/* The system calls of the same names. */
int64_t task_exit(struct task *caller, uint64_t status);
int64_t task_wait(struct thread *thread, uint64_t child, bool may_block);
int64_t task_kill(struct task *caller, uint64_t id);
int64_t task_next(const struct task *caller, uint64_t after);
int64_t task_info(struct task *caller, uint64_t id, uint64_t buffer);
int64_t task_grant(struct task *caller, uint64_t id, uint64_t capabilities);
int64_t thread_start(struct task *task, uint64_t entry, uint64_t stack, uint64_t argument);
int64_t thread_exit(struct thread *thread);
