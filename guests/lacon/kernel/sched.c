/*
 * The scheduler. Turns end at the timer's ticks, whoever runs then, so a switch within a context
 * reads no clock and sets no timer. An idle CPU takes no ticks.
 */
#include "guests/lacon/kernel/sched.h"

#include "guests/lacon/kernel/clock.h"
#include "guests/lacon/kernel/ports.h"
#include "lib/x86.h"

#define TURN_NS (5 * NS_PER_MS)

struct thread *sched_current;

static struct list ready = LIST_OF(ready);
static struct list sleepers = LIST_OF(sleepers); /* by wake time */

static struct context *billed; /* pays for the time since billed_since; NULL when idle */
static uint64_t billed_since;
static uint64_t turn_end;
static uint64_t timer_deadline = NEVER;
static bool must_plan; /* the timer may need setting even if the context stays the same */

static struct trap_frame idle_frame;

static void bill(uint64_t now)
{
    context_bill(billed, now, now - billed_since);
    billed = NULL;
    billed_since = now;
}

void sched_add(struct thread *thread)
{
    list_append(&ready, &thread->queue);
}

void sched_remove(struct thread *thread)
{
    if (!thread->is_running)
        list_remove(&thread->queue);
    if (thread == sched_current)
        sched_current = NULL;
}

void sched_forget(const struct context *context)
{
    if (billed == context)
        billed = context->parent;
}

int64_t sched_block(struct thread *thread, struct list *queue)
{
    thread->is_running = false;
    list_append(queue, &thread->queue);
    return SCHED_BLOCKED;
}

static void sleep_until(struct thread *thread, uint64_t time)
{
    struct list *place = sleepers.previous;

    while (place != &sleepers && container_of(place, struct thread, queue)->wake_time > time)
        place = place->previous;
    thread->wake_time = time;
    thread->is_running = false;
    list_insert_after(place, &thread->queue);
    must_plan = true;
}

int64_t sched_sleep(struct thread *thread, uint64_t nanoseconds)
{
    uint64_t now = rdtsc();

    sleep_until(thread, now + min_u64(clock_ticks(nanoseconds), NEVER - now));
    return 0;
}

static void make_ready(struct thread *thread)
{
    list_remove(&thread->queue);
    sched_add(thread);
}

void sched_wake(struct thread *thread, int64_t result)
{
    thread->frame.rax = (uint64_t)result;
    make_ready(thread);
}

void sched_wake_all(struct list *queue, int64_t result)
{
    while (!list_is_empty(queue))
        sched_wake(thread_first(queue), result);
}

void sched_donate(struct thread *thread)
{
    list_remove(&thread->queue);
    list_insert_after(&ready, &thread->queue);
}

void sched_preempt(void)
{
    if (sched_current && sched_current->is_running)
        sched_block(sched_current, &ready);
}

void sched_tick(void)
{
    uint64_t now = rdtsc();

    while (!list_is_empty(&sleepers) && thread_first(&sleepers)->wake_time <= now)
        make_ready(thread_first(&sleepers));
    sched_preempt();
    timer_deadline = NEVER;
    must_plan = true;
}

/* A timer that is set too early is left alone: a needless tick costs less than setting it often. */
static void set_timer(uint64_t deadline)
{
    if (!list_is_empty(&sleepers))
        deadline = min_u64(deadline, thread_first(&sleepers)->wake_time);
    if (deadline < timer_deadline) {
        timer_deadline = deadline;
        clock_set_timer(deadline);
    }
    must_plan = false;
}

/*
 * Starts to bill the thread's context. If the context has no tokens, puts the thread to sleep
 * instead.
 */
static bool admit(struct thread *thread)
{
    struct context *context = thread->task->context;
    uint64_t now = rdtsc();
    uint64_t ready_at;

    bill(now);
    context_bill(context, now, 0);
    ready_at = context_ready_at(context);
    if (ready_at) {
        sleep_until(thread, ready_at);
        return false;
    }
    billed = context;
    if (turn_end <= now)
        turn_end = now + clock_ticks(TURN_NS);
    set_timer(min_u64(turn_end, context_empty_at(context)));
    return true;
}

static struct thread *pick(void)
{
    while (!list_is_empty(&ready)) {
        struct thread *thread = thread_first(&ready);

        list_remove(&thread->queue);
        if ((thread->task->context == billed && !must_plan) || admit(thread))
            return thread;
    }
    return NULL;
}

/*
 * The idle loop's stack pointer is the end of idle_frame, so that an interrupt pushes into the
 * frame.
 */
static struct trap_frame *enter_idle(void)
{
    bill(rdtsc());
    set_timer(NEVER);
    idle_frame.rip = (uintptr_t)trap_idle;
    idle_frame.cs = CPU_KERNEL_CODE;
    idle_frame.rflags = RFLAGS_FIXED | RFLAGS_IF;
    idle_frame.rsp = (uintptr_t)(&idle_frame + 1);
    return &idle_frame;
}

struct trap_frame *sched_resume(void)
{
    struct thread *last = sched_current;
    struct thread *next;

    if (last && last->is_running)
        return &last->frame;
    next = pick();
    sched_current = next;
    if (last && last != next)
        cpu_fpu_save(&last->fpu);
    if (!next)
        return enter_idle();
    next->is_running = true;
    if (next != last) {
        cpu_enter_thread(&next->frame, &next->fpu);
        space_activate(&next->task->space);
        ports_activate(next->task);
    }
    return &next->frame;
}
