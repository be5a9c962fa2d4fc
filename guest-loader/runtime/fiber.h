/*
 * A fiber is a function that the main vCPU runs on a stack of its own, so that it can wait for a
 * device in the middle of its work while the main loop goes on. Nothing preempts it.
 */
#pragma once

#include "lib/base.h"

#define FIBER_STACK_SIZE (32 * KIB)

/* A zeroed fiber is not running. Once a fiber has been started, its memory must never be freed. */
struct fiber {
    uint8_t guard[2 * PAGE_SIZE]; /* two pages, so that one aligned page lies within */
    uint64_t stack[FIBER_STACK_SIZE / sizeof(uint64_t)] ALIGNED(16);
    struct fiber *next;
    void *stack_pointer;
    void *caller_stack_pointer;       /* of the code that called fiber_continue() */
    void (*function)(void *argument); /* NULL once the function has returned */
    void *argument;
    uint64_t wake_time;
    uint64_t slice_end;
};

/* Starts a fiber that is not running. It first runs in the next fiber_poll(). */
void fiber_start(struct fiber *fiber, void (*function)(void *argument), void *argument);

/* Like fiber_start(), but the fiber runs only when its owner calls fiber_continue(). */
void fiber_prepare(struct fiber *fiber, void (*function)(void *argument), void *argument);

static inline bool fiber_is_running(const struct fiber *fiber)
{
    return fiber->function != NULL;
}

/* From within a fiber: goes back to the main loop for at least this long. */
void fiber_sleep(uint64_t milliseconds);

/*
 * From within a fiber: yields until it is next continued, without asking for a round of the main
 * loop.
 */
void fiber_await_round(void);

/* From within a fiber: yields briefly if the fiber has run for some milliseconds at a stretch. */
void fiber_yield_if_due(void);

/* From outside a fiber: ends its sleep early. */
static inline void fiber_wake(struct fiber *fiber)
{
    fiber->wake_time = 0;
}

/* Whether the caller runs in a fiber. */
bool fiber_is_current(void);

/* That fiber, or NULL. */
const struct fiber *fiber_current(void);

/*
 * From outside a fiber: ends it where it sleeps. The caller must release whatever the fiber holds.
 */
static inline void fiber_cancel(struct fiber *fiber)
{
    fiber->function = NULL;
}

/* Runs a fiber, if it is due, until it sleeps or returns. One fiber may do this for another. */
void fiber_continue(struct fiber *fiber);

/* Continues every started fiber, from the main loop. A fiber that returns causes another round. */
void fiber_poll(void);
