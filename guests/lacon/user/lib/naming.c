/* Calls to the naming service. */
#include "guests/lacon/user/lib/naming.h"

#include "guests/lacon/user/lib/text.h"
#include "lib/format.h"

int naming_start(void)
{
    struct lacon_spawn request = {.command = (uintptr_t) "naming", .flags = LACON_SPAWN_NAMING};
    int64_t child = SYS(SPAWN, &request);

    return (int)(child < 0 ? child : SYS(CLOSE, child));
}

static int call(struct lacon_message *message, const char *name)
{
    int64_t service = SYS(CONNECT, 0);
    int64_t error;

    if (service < 0)
        return (int)service;
    text_put(message, name);
    error = SYS(CALL, service, message);
    SYS(CLOSE, service);
    return (int)(error ? error : message->code);
}

int naming_register(const char *name, int64_t endpoint)
{
    struct lacon_message message = {.code = NAMING_REGISTER, .handle = (uint32_t)endpoint};

    return call(&message, name);
}

int64_t naming_look_up(const char *name)
{
    struct lacon_message message = {.code = NAMING_LOOK_UP};
    int error = call(&message, name);

    return error ? error : (int64_t)message.handle;
}

int64_t naming_list(uint64_t index, char name[LACON_NAME_SIZE])
{
    struct lacon_message message = {.code = NAMING_LIST, .arguments = {index}};
    int error = call(&message, "");

    format(name, LACON_NAME_SIZE, "%s", text_get(&message));
    return error ? error : (int64_t)message.arguments[0];
}
