/* The naming service. Each context runs its own, and the kernel lets nobody else connect to it. */
#include "guests/lacon/user/lib/naming.h"

#include "guests/lacon/user/lib/text.h"
#include "lib/format.h"
#include "lib/string.h"

/* Indexed by the handle of each service's connection. Unused entries are empty. */
static char names[LACON_MAX_HANDLES][LACON_NAME_SIZE];

static struct lacon_handle_info describe(uint32_t handle)
{
    struct lacon_handle_info info = {0};

    SYS(DESCRIBE, handle, &info);
    return info;
}

static void forget_the_dead(void)
{
    for (uint32_t handle = 1; handle < LACON_MAX_HANDLES; handle++) {
        if (names[handle][0] && describe(handle).is_gone) {
            SYS(CLOSE, handle);
            names[handle][0] = '\0';
        }
    }
}

static uint32_t find(const char *name)
{
    for (uint32_t handle = 1; handle < LACON_MAX_HANDLES; handle++) {
        if (names[handle][0] && strcmp(names[handle], name) == 0)
            return handle;
    }
    return 0;
}

static int add(const char *name, uint32_t handle)
{
    if (!*name || strlen(name) >= LACON_NAME_SIZE || describe(handle).kind != LACON_CONNECTION)
        return LACON_E_INVALID;
    if (find(name))
        return LACON_E_BUSY;
    /* The last handle stays free, or the next call to register could not even arrive. */
    if (handle == LACON_MAX_HANDLES - 1)
        return LACON_E_LIMIT;
    format(names[handle], LACON_NAME_SIZE, "%s", name);
    return 0;
}

static int list(uint64_t index, struct lacon_message *reply)
{
    for (uint32_t handle = 1; handle < LACON_MAX_HANDLES; handle++) {
        if (names[handle][0] && index-- == 0) {
            text_put(reply, names[handle]);
            reply->arguments[0] = describe(handle).task;
            return 0;
        }
    }
    return LACON_E_NOT_FOUND;
}

static int serve(struct lacon_message *request, struct lacon_message *reply)
{
    switch (request->code) {
    case NAMING_REGISTER:
        return add(text_get(request), request->handle);
    case NAMING_LOOK_UP:
        reply->handle = find(text_get(request));
        return reply->handle ? 0 : LACON_E_NOT_FOUND;
    case NAMING_LIST:
        return list(request->arguments[0], reply);
    default:
        return LACON_E_INVALID;
    }
}

int task_main(char *arguments)
{
    struct lacon_message request = {0};
    int64_t ticket;

    (void)arguments;
    while ((ticket = SYS(RECEIVE, LACON_HANDLE_NAMING, &request)) > 0) {
        struct lacon_message reply = {0};

        forget_the_dead();
        reply.code = serve(&request, &reply);
        if (request.handle && !names[request.handle][0])
            SYS(CLOSE, request.handle);
        SYS(REPLY, LACON_HANDLE_NAMING, &reply, ticket);
    }
    return EXIT_FAILED;
}
