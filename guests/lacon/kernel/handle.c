/* What can be done with a handle of any kind. */
#include "guests/lacon/kernel/handle.h"

#include "guests/lacon/kernel/ipc.h"
#include "guests/lacon/kernel/link.h"
#include "guests/lacon/kernel/region.h"

static struct handle *find_any(struct task *task, uint64_t number)
{
    if (number >= LACON_MAX_HANDLES || task->handles[number].kind == LACON_FREE)
        return NULL;
    return &task->handles[number];
}

struct handle *handle_find(struct task *task, uint64_t number, enum lacon_handle_kind kind)
{
    struct handle *handle = find_any(task, number);

    return handle && handle->kind == kind ? handle : NULL;
}

struct endpoint *handle_find_callee(struct task *task, uint64_t number)
{
    const struct handle *handle = find_any(task, number);

    if (!handle || (handle->kind != LACON_CONNECTION && handle->kind != LACON_ENDPOINT))
        return NULL;
    return handle->endpoint;
}

int handle_find_free(const struct task *task)
{
    for (int number = 1; number < LACON_MAX_HANDLES; number++) {
        if (task->handles[number].kind == LACON_FREE)
            return number;
    }
    return LACON_E_LIMIT;
}

int handle_copy(struct task *from, uint64_t number, struct task *to, bool read_only)
{
    struct endpoint *endpoint = handle_find_callee(from, number);
    const struct handle *shared = handle_find(from, number, LACON_REGION);

    if (endpoint)
        return ipc_add_connection(to, endpoint);
    if (shared)
        return region_share(to, shared->region, read_only || shared->is_read_only);
    return LACON_E_INVALID;
}

int64_t handle_describe(struct task *task, uint64_t number, uint64_t buffer)
{
    const struct handle *handle = find_any(task, number);
    struct lacon_handle_info info = {0};

    if (!handle)
        return LACON_E_INVALID;
    info.kind = handle->kind;
    if (handle->kind == LACON_CONNECTION) {
        const struct task *server = handle->endpoint->server;

        info.is_gone = !server;
        if (server && guard_permits(task->context, server->context, ACCESS_SEE))
            info.task = server->id;
    } else if (handle->kind == LACON_CHILD) {
        info.is_gone = !handle->child;
        info.task = handle->child_id;
    } else if (handle->kind == LACON_REGION) {
        info.pages = handle->region->count;
    }
    return space_write(&task->space, buffer, &info, sizeof(info)) ? 0 : LACON_E_FAULT;
}

static void disown(struct task *child)
{
    if (child) {
        child->parent = NULL;
        child->record = NULL;
    }
}

int64_t handle_close(struct task *task, uint64_t number)
{
    struct handle *handle = find_any(task, number);

    switch (handle ? handle->kind : LACON_FREE) {
    case LACON_FREE:
        return LACON_E_INVALID;
    case LACON_ENDPOINT:
        ipc_close_endpoint(handle->endpoint);
        break;
    case LACON_CONNECTION:
        ipc_release(handle->endpoint);
        break;
    case LACON_REGION:
        space_unmap(task, lacon_window(number), handle->region->count);
        region_release(handle->region);
        break;
    case LACON_CHILD:
        disown(handle->child);
        break;
    case LACON_LINK:
        link_close(handle->link);
        break;
    }
    *handle = (struct handle){.kind = LACON_FREE};
    return 0;
}
