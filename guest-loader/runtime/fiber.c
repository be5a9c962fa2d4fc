/* Fibers: functions of the main vCPU that can sleep. */
#include "guest-loader/runtime/fiber.h"

#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/memory.h"
#include "lib/stack_change.h"

#define SLICE_MS 5 /* how long a fiber runs before the main loop gets a turn */

static struct fiber *fibers;
static struct fiber *current;

static void run_current(void)
{
    current->function(current->argument);
    current->function = NULL;
    clock_wake_now();
    stack_change(&current->stack_pointer, current->caller_stack_pointer);
}

void fiber_prepare(struct fiber *fiber, void (*function)(void *argument), void *argument)
{
    /*
     * Ignore a failure: without memory, a drive's reset or shutdown matters more than the guard
     * page.
     */
    memory_guard((void *)align_up((uintptr_t)fiber->guard, PAGE_SIZE));
    fiber->stack_pointer = stack_prepare(fiber->stack + ARRAY_SIZE(fiber->stack), run_current);
    fiber->function = function;
    fiber->argument = argument;
    fiber->wake_time = 0;
}

void fiber_start(struct fiber *fiber, void (*function)(void *argument), void *argument)
{
    struct fiber **link = &fibers;

    fiber_prepare(fiber, function, argument);
    /* The fiber is still in the list if it has returned since the last fiber_poll(). */
    while (*link && *link != fiber)
        link = &(*link)->next;
    if (!*link) {
        fiber->next = NULL;
        *link = fiber;
    }
    clock_wake_now();
}

void fiber_await_round(void)
{
    stack_change(&current->stack_pointer, current->caller_stack_pointer);
}

void fiber_sleep(uint64_t milliseconds)
{
    current->wake_time = clock_after_ms(milliseconds);
    clock_wake_at(current->wake_time);
    fiber_await_round();
}

void fiber_yield_if_due(void)
{
    if (clock_now() >= current->slice_end)
        fiber_sleep(0);
}

bool fiber_is_current(void)
{
    return current;
}

const struct fiber *fiber_current(void)
{
    return current;
}

void fiber_continue(struct fiber *fiber)
{
    struct fiber *caller = current;

    if (!fiber_is_running(fiber) || !clock_has_passed(fiber->wake_time))
        return;
    fiber->slice_end = clock_after_ms(SLICE_MS);
    current = fiber;
    stack_change(&fiber->caller_stack_pointer, fiber->stack_pointer);
    current = caller;
}

void fiber_poll(void)
{
    struct fiber **link = &fibers;

    while (*link) {
        struct fiber *fiber = *link;

        fiber_continue(fiber);
        if (fiber_is_running(fiber))
            link = &fiber->next;
        else
            *link = fiber->next;
    }
}
