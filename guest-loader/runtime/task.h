/*
 * A task is a function that the main vCPU runs on a stack of its own, so that it can wait for a
 * device in the middle of its work while the main loop goes on. Nothing preempts it.
 */
#pragma once

#include "lib/base.h"

#define TASK_STACK_SIZE (16 * KIB)

/* Zeroed, it is not running. Once it has been started, its memory can never be freed. */
struct task {
    uint8_t guard[2 * PAGE_SIZE]; /* has a whole page, wherever it lies */
    uint64_t stack[TASK_STACK_SIZE / sizeof(uint64_t)] ALIGNED(16);
    struct task *next;
    void *stack_pointer;
    void *caller_stack_pointer;       /* of whoever lets it run */
    void (*function)(void *argument); /* NULL once it has returned */
    void *argument;
    uint64_t wake_time;
};

/* For one that is not running. It begins in the next task_poll(). */
void task_start(struct task *task, void (*function)(void *argument), void *argument);

static inline bool task_is_running(const struct task *task)
{
    return task->function != NULL;
}

/* From within a task: goes back to the main loop for at least this long. */
void task_sleep(uint64_t milliseconds);

/* Runs a task, if it is due, until it sleeps or returns. One task may do this for another. */
void task_continue(struct task *task);

/* The same for every task, from the main loop. Another round follows a return. */
void task_poll(void);
