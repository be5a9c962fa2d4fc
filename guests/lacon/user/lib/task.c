/* The start and the end of a task. */
#include "guests/lacon/user/lib/task.h"

#include "guests/lacon/user/lib/text.h"

void task_entry(char *command)
{
    text_next_word(&command);
    task_exit(task_main(command));
}

void task_exit(int status)
{
    SYS(EXIT, (uint8_t)status);
    __builtin_trap();
}

struct lacon_task_info task_self(void)
{
    struct lacon_task_info info = {0};

    SYS(TASK_INFO, 0, &info);
    return info;
}

struct lacon_context_info task_own_context(void)
{
    struct lacon_context_info info = {0};

    SYS(CONTEXT_INFO, 0, &info);
    return info;
}

uint64_t task_id_of(int64_t child)
{
    struct lacon_handle_info info = {0};

    SYS(DESCRIBE, child, &info);
    return info.task;
}

int64_t task_start(const char *command, uint64_t context)
{
    struct lacon_spawn request = {
        .command = (uintptr_t)command,
        .context = context,
        .capabilities = LACON_CAPS_ALL,
        .connection = LACON_HANDLE_INHERITED,
    };

    return SYS(SPAWN, &request);
}

int task_finish(int64_t child)
{
    int status = (int)SYS(WAIT, child, true);

    SYS(CLOSE, child);
    return status;
}
