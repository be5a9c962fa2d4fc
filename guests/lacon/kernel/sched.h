/* Round robin among threads, held back by their contexts' token buckets. */
#pragma once

#include "guests/lacon/kernel/task.h"

/* The result of a system call whose real result comes with sched_wake(). */
#define SCHED_BLOCKED INT64_MIN

/* The thread that trapped into the kernel. NULL if there was none, or it has been destroyed. */
extern struct thread *sched_current;

void sched_add(struct thread *thread);
void sched_remove(struct thread *thread);

/* Call before a context is freed. Its parent is billed for the time that its end took. */
void sched_forget(const struct context *context);

/* Puts the current thread at the end of a list, to wait. Returns SCHED_BLOCKED. */
int64_t sched_block(struct thread *thread, struct list *queue);
int64_t sched_sleep(struct thread *thread, uint64_t nanoseconds);

/* Takes a thread off its list, and lets its system call return `result`. */
void sched_wake(struct thread *thread, int64_t result);
void sched_wake_all(struct list *queue, int64_t result);

/* Gives the rest of the current thread's turn to `thread`, which it woke just before blocking. */
void sched_donate(struct thread *thread);

/* Ends the current thread's turn. */
void sched_preempt(void);

void sched_tick(void);

/* Chooses the next thread, switches to it, and returns its registers. */
struct trap_frame *sched_resume(void);
