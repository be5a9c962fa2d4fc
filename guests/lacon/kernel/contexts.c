/* Creates, finds and ends contexts. Their rules are in ../policy. */
#include "guests/lacon/kernel/contexts.h"

#include "guests/lacon/kernel/clock.h"
#include "guests/lacon/kernel/ipc.h"
#include "guests/lacon/kernel/pages.h"
#include "guests/lacon/kernel/sched.h"
#include "lib/x86.h"

/* How long a context with a CPU limit may run at once, after it has rested. */
#define BURST_NS (8 * NS_PER_MS)

/* A task's pages besides its address space: its struct task and its one struct thread. */
#define PAGES_OF_A_TASK 2

static struct list contexts = LIST_OF(contexts); /* by ascending ID */
static uint64_t last_id;

static struct context *context_of(struct list *link)
{
    return container_of(link, struct context, link);
}

static void publish(struct context *context)
{
    context->id = ++last_id;
    context->created = rdtsc();
    bucket_init(&context->bucket, (unsigned)context->settings.cpu_percent, clock_ticks(BURST_NS),
                context->created);
    list_append(&contexts, &context->link);
}

struct context *contexts_init(void)
{
    static struct context root = {.settings = {.name = "root", .ceiling = LACON_CAPS_ALL}};

    root.settings.max_pages = pages_total();
    publish(&root);
    return &root;
}

static int search(struct context **context, const struct task *caller, uint64_t id,
                  enum access access)
{
    list_for_each (link, &contexts) {
        *context = context_of(link);
        if ((*context)->id == id)
            return guard_check(caller->context, *context, access);
    }
    return LACON_E_NOT_FOUND;
}

int contexts_find(struct context **context, const struct task *caller, uint64_t id,
                  enum access access)
{
    *context = caller->context;
    return id ? search(context, caller, id, access) : 0;
}

struct task *contexts_prune(struct context *context)
{
    while (context->parent && !context->used[RESOURCE_TASKS]) {
        struct context *parent = context->parent;

        sched_forget(context);
        list_remove(&context->link);
        page_free(parent, context);
        context = parent;
    }
    return context->used[RESOURCE_TASKS] == 1 && context->naming ? context->naming->server : NULL;
}

/*
 * Anything else that the task held in its old context would be a bridge between the two contexts.
 */
static bool is_free_to_move(const struct task *task)
{
    for (unsigned number = 1; number < LACON_MAX_HANDLES; number++) {
        enum lacon_handle_kind kind = task->handles[number].kind;

        if (kind != LACON_FREE && kind != LACON_CONNECTION)
            return false;
    }
    return task->thread_count == 1 && !task->devices;
}

int64_t contexts_create(struct task *caller, uint64_t buffer)
{
    struct context draft = {.parent = caller->context};
    uint64_t pages = caller->space.pages + PAGES_OF_A_TASK;
    struct context *context;
    int error;

    if (!space_read(&caller->space, &draft.settings, buffer, sizeof(draft.settings)))
        return LACON_E_FAULT;
    error = context_check_settings(draft.parent, caller->capabilities, &draft.settings);
    if (error)
        return error;
    if (!is_free_to_move(caller))
        return LACON_E_BUSY;
    context = context_has_room(&draft, RESOURCE_PAGES, pages) ? page_allocate(draft.parent) : NULL;
    if (!context)
        return LACON_E_NO_MEMORY;

    *context = draft;
    /* The contexts above have been charged for the caller already. */
    context->used[RESOURCE_PAGES] = pages;
    context->used[RESOURCE_TASKS] = 1;
    publish(context);
    caller->context = context;
    caller->capabilities &= context->settings.ceiling;
    ipc_review_connections(caller);
    /* End the turn, so that from here on the caller's time comes out of the new bucket. */
    sched_preempt();
    return (int64_t)context->id;
}

static struct task *any_task_within(const struct context *context)
{
    list_for_each (link, &task_list) {
        if (context_contains(context, task_of(link)->context))
            return task_of(link);
    }
    return NULL;
}

int64_t contexts_kill(struct task *caller, uint64_t id)
{
    struct context *context;
    int error = contexts_find(&context, caller, id, ACCESS_KILL);

    if (error)
        return error;
    if (!(caller->capabilities & LACON_CAP_KILL) || !context->parent)
        return LACON_E_DENIED;
    /*
     * Count one extra task, so that the context is not freed during the loop that kills its tasks.
     */
    for (struct context *each = context; each; each = each->parent)
        each->used[RESOURCE_TASKS]++;
    for (struct task *task; (task = any_task_within(context));)
        task_end(task, LACON_END_KILLED);
    context_refund(context, RESOURCE_TASKS, 1);
    task_end(contexts_prune(context), LACON_END_KILLED);
    return 0;
}

int64_t contexts_next(const struct task *caller, uint64_t after)
{
    list_for_each (link, &contexts) {
        const struct context *context = context_of(link);

        if (context->id > after && guard_permits(caller->context, context, ACCESS_SEE))
            return (int64_t)context->id;
    }
    return LACON_E_NOT_FOUND;
}

int64_t contexts_uptime(const struct context *context)
{
    return (int64_t)clock_nanoseconds(rdtsc() - context->created);
}

int64_t contexts_info(const struct task *caller, uint64_t id, uint64_t buffer)
{
    struct lacon_context_info info;
    struct context *context;
    int error = contexts_find(&context, caller, id, ACCESS_SEE);

    if (error)
        return error;
    info = (struct lacon_context_info){
        .settings = context->settings,
        .id = context->id,
        .pages = context->used[RESOURCE_PAGES],
        .tasks = context->used[RESOURCE_TASKS],
        .uptime = (uint64_t)contexts_uptime(context),
        .cpu_time = clock_nanoseconds(context->cpu_time),
    };
    if (context->parent && guard_permits(caller->context, context->parent, ACCESS_SEE))
        info.parent = context->parent->id;
    return space_write(&caller->space, buffer, &info, sizeof(info)) ? 0 : LACON_E_FAULT;
}
