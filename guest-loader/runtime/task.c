/* Tasks: functions of the main vCPU that can sleep. */
#include "guest-loader/runtime/task.h"

#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/memory.h"

#define SAVED_REGISTERS 6 /* that task_change_stack() keeps on a stack */

/* Leaves this stack, to be found at `*from`, and goes on where the one at `to` was left. */
void task_change_stack(void **from, void *to);

static struct task *tasks;
static struct task *current;

static void run_current(void)
{
    current->function(current->argument);
    current->function = NULL;
    clock_wake_now();
    task_change_stack(&current->stack_pointer, current->caller_stack_pointer);
}

void task_start(struct task *task, void (*function)(void *argument), void *argument)
{
    /* One word stays above it, which aligns the stack as a call would. */
    uint64_t *return_address = &task->stack[ARRAY_SIZE(task->stack) - 2];
    struct task **link = &tasks;

    /* If memory has run out, a reset or a shutdown matters more than its guard. */
    memory_guard((void *)align_up((uintptr_t)task->guard, PAGE_SIZE));
    *return_address = (uintptr_t)run_current;
    task->stack_pointer = return_address - SAVED_REGISTERS;
    task->function = function;
    task->argument = argument;
    task->wake_time = 0;
    /* It is still in the list if it has returned since the last task_poll(). */
    while (*link && *link != task)
        link = &(*link)->next;
    if (!*link) {
        task->next = NULL;
        *link = task;
    }
    clock_wake_now();
}

void task_sleep(uint64_t milliseconds)
{
    current->wake_time = clock_after_ms(milliseconds);
    clock_wake_at(current->wake_time);
    task_change_stack(&current->stack_pointer, current->caller_stack_pointer);
}

void task_continue(struct task *task)
{
    struct task *caller = current;

    if (!task_is_running(task) || !clock_has_passed(task->wake_time))
        return;
    current = task;
    task_change_stack(&task->caller_stack_pointer, task->stack_pointer);
    current = caller;
}

void task_poll(void)
{
    struct task **link = &tasks;

    while (*link) {
        struct task *task = *link;

        task_continue(task);
        if (task_is_running(task))
            link = &task->next;
        else
            *link = task->next;
    }
}
