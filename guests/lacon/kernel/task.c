/* The life of tasks and threads, and what tasks may do to each other. */
#include "guests/lacon/kernel/task.h"

#include "guests/lacon/kernel/contexts.h"
#include "guests/lacon/kernel/pages.h"
#include "guests/lacon/kernel/sched.h"
#include "lib/string.h"

struct list task_list = LIST_OF(task_list);

static uint64_t last_id;

static bool is_user_address(uint64_t address)
{
    return address >= LACON_IMAGE_START && address < LACON_USER_END;
}

int64_t thread_start(struct task *task, uint64_t entry, uint64_t stack, uint64_t argument)
{
    struct thread *thread;

    /* An address that is not canonical would fault in the kernel's IRET. */
    if (!is_user_address(entry) || !is_user_address(stack))
        return LACON_E_FAULT;
    thread = page_allocate(task->context);
    if (!thread)
        return LACON_E_NO_MEMORY;
    thread->frame = (struct trap_frame){
        .rdi = argument,
        .rip = entry,
        .cs = CPU_USER_CODE,
        .rflags = RFLAGS_FIXED | RFLAGS_IF,
        .rsp = stack,
        .ss = CPU_USER_DATA,
    };
    cpu_fpu_init(&thread->fpu);
    thread->task = task;
    list_append(&task->threads, &thread->sibling);
    task->thread_count++;
    sched_add(thread);
    return 0;
}

static void destroy_thread(struct thread *thread)
{
    sched_remove(thread);
    list_remove(&thread->sibling);
    thread->task->thread_count--;
    page_free(thread->task->context, thread);
}

int64_t thread_exit(struct thread *thread)
{
    if (thread->task->thread_count == 1)
        task_end(thread->task, 0);
    else
        destroy_thread(thread);
    return 0;
}

static void destroy_task(struct task *task)
{
    space_destroy(task);
    context_refund(task->context, RESOURCE_TASKS, 1);
    page_free(task->context, task);
}

int task_create(struct task **task, struct context *context)
{
    struct task *new;

    if (!context_charge(context, RESOURCE_TASKS, 1))
        return LACON_E_LIMIT;
    new = page_allocate(context);
    if (!new) {
        context_refund(context, RESOURCE_TASKS, 1);
        return LACON_E_NO_MEMORY;
    }
    new->context = context;
    if (!space_create(new)) {
        destroy_task(new);
        return LACON_E_NO_MEMORY;
    }
    new->id = ++last_id;
    list_init(&new->threads);
    list_init(&new->waiters);
    list_append(&task_list, &new->link);
    *task = new;
    return 0;
}

static void end_one(struct task *task, int status)
{
    while (!list_is_empty(&task->threads))
        destroy_thread(container_of(task->threads.next, struct thread, sibling));
    for (unsigned number = 1; number < LACON_MAX_HANDLES; number++)
        handle_close(task, number);
    if (task->record) {
        task->record->child = NULL;
        task->record->status = status;
    }
    sched_wake_all(&task->waiters, status);
    list_remove(&task->link);
    destroy_task(task);
}

void task_end(struct task *task, int status)
{
    while (task) {
        struct context *context = task->context;

        end_one(task, status);
        task = contexts_prune(context);
        status = LACON_END_KILLED;
    }
}

int task_find(struct task **task, struct task *caller, uint64_t id, enum access access)
{
    list_for_each (link, &task_list) {
        *task = task_of(link);
        if ((*task)->id == (id ? id : caller->id))
            return guard_check(caller->context, (*task)->context, access);
    }
    return LACON_E_NOT_FOUND;
}

int64_t task_exit(struct task *caller, uint64_t status)
{
    if (status >= LACON_END_KILLED)
        return LACON_E_INVALID;
    task_end(caller, (int)status);
    return 0;
}

int64_t task_wait(struct thread *thread, uint64_t child, bool may_block)
{
    const struct handle *record = handle_find(thread->task, child, LACON_CHILD);

    if (!record)
        return LACON_E_INVALID;
    if (!record->child)
        return record->status;
    return may_block ? sched_block(thread, &record->child->waiters) : LACON_E_BUSY;
}

int64_t task_kill(struct task *caller, uint64_t id)
{
    struct task *task;
    int error = task_find(&task, caller, id, ACCESS_KILL);

    if (error)
        return error;
    if (!(caller->capabilities & LACON_CAP_KILL))
        return LACON_E_DENIED;
    task_end(task, LACON_END_KILLED);
    return 0;
}

static bool can_see(const struct task *caller, const struct task *task)
{
    return guard_permits(caller->context, task->context, ACCESS_SEE);
}

int64_t task_next(const struct task *caller, uint64_t after)
{
    list_for_each (link, &task_list) {
        const struct task *task = task_of(link);

        if (task->id > after && can_see(caller, task))
            return (int64_t)task->id;
    }
    return LACON_E_NOT_FOUND;
}

int64_t task_info(struct task *caller, uint64_t id, uint64_t buffer)
{
    struct lacon_task_info info;
    struct task *task;
    int error = task_find(&task, caller, id, ACCESS_SEE);

    if (error)
        return error;
    info = (struct lacon_task_info){
        .id = task->id,
        .parent = task->parent && can_see(caller, task->parent) ? task->parent->id : 0,
        .context = task->context->id,
        .pages = task->space.pages,
        .threads = task->thread_count,
        .capabilities = task->capabilities,
    };
    memcpy(info.name, task->name, sizeof(info.name));
    return space_write(&caller->space, buffer, &info, sizeof(info)) ? 0 : LACON_E_FAULT;
}

int64_t task_grant(struct task *caller, uint64_t id, uint64_t capabilities)
{
    struct task *task;
    int error = task_find(&task, caller, id, ACCESS_TOUCH);

    if (error)
        return error;
    if ((capabilities | LACON_CAP_GRANT) & ~(uint64_t)caller->capabilities)
        return LACON_E_DENIED;
    task->capabilities |= (uint32_t)capabilities;
    return 0;
}
