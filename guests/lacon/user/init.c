/* The first task. It runs the commands after run=, and keeps the console and a shell going. */
#include "guests/lacon/user/lib/console.h"
#include "guests/lacon/user/lib/naming.h"
#include "lib/format.h"
#include "lib/string.h"

#define CONSOLE_CAPABILITIES (LACON_CAP_PORTS | LACON_CAP_IRQ | LACON_CAP_CONSOLE | LACON_CAP_KILL)
#define RETRY_NS             (500 * NS_PER_MS)

static bool has_console(void)
{
    struct lacon_handle_info info = {0};

    return SYS(DESCRIBE, LACON_HANDLE_INHERITED, &info) == 0 && !info.is_gone;
}

/*
 * The console calls us, with a connection to itself. That connection must become
 * LACON_HANDLE_INHERITED, the lowest handle, so a placeholder keeps the number until then. Without
 * a device, the call never comes.
 */
static void start_console(void)
{
    struct lacon_spawn request = {
        .command = (uintptr_t) "console",
        .capabilities = CONSOLE_CAPABILITIES,
    };
    struct lacon_message message;
    int64_t placeholder;
    int64_t endpoint;
    int64_t child;

    SYS(CLOSE, LACON_HANDLE_INHERITED);
    placeholder = SYS(ENDPOINT_CREATE, 0);
    endpoint = SYS(ENDPOINT_CREATE, LACON_ENDPOINT_TAKES_HANDLES);
    request.connection = (uint32_t)endpoint;
    child = SYS(SPAWN, &request);
    SYS(CLOSE, placeholder);
    if (child > 0)
        SYS(REPLY, endpoint, &(struct lacon_message){0}, SYS(RECEIVE, endpoint, &message));
    SYS(CLOSE, endpoint);
    SYS(CLOSE, child);
}

static void run_shell(const char *line)
{
    char command[LACON_COMMAND_SIZE];
    int64_t child;

    format(command, sizeof(command), "shell %s", line);
    child = task_start(command, 0);
    if (child < 0)
        SYS(SLEEP, RETRY_NS);
    else
        console_finish(child);
}

static void run_script(char *script)
{
    while (*script) {
        char *line = script;
        char *end = strchr(line, ';');

        script = end ? end + 1 : line + strlen(line);
        if (end)
            *end = '\0';
        while (*line == ' ')
            line++;
        if (*line)
            run_shell(line);
    }
}

static void start_services(void)
{
    naming_start();
    if (!has_console())
        start_console();
}

int task_main(char *arguments)
{
    start_services();
    print("Type help for the commands.\n");
    run_script(arguments);
    for (;;) {
        run_shell("");
        start_services();
    }
}
