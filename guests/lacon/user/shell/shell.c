/* Reads lines, starts programs, and tells how they ended. */
#include "guests/lacon/user/shell/shell.h"

#include "guests/lacon/user/lib/text.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

static const char *name_exception(int vector)
{
    switch (vector) {
    case VECTOR_DE:
        return "division error";
    case VECTOR_UD:
        return "invalid instruction";
    case VECTOR_GP:
        return "protection fault";
    case VECTOR_PF:
        return "page fault";
    default:
        return "exception";
    }
}

/* A task that exited by itself has printed its own message. */
static void report_end(uint64_t id, int status)
{
    if (status == LACON_END_KILLED)
        print("task %lu: killed\n", id);
    else if (status >= LACON_END_FAULT)
        print("task %lu: died: %s\n", id, name_exception(status - LACON_END_FAULT));
}

static void report_background(void)
{
    for (unsigned handle = 1; handle < LACON_MAX_HANDLES; handle++) {
        struct lacon_handle_info info = {0};

        if (SYS(DESCRIBE, handle, &info) == 0 && info.kind == LACON_CHILD && info.is_gone)
            report_end(info.task, task_finish(handle));
    }
}

/* Removes a last word "&", and tells whether there was one. */
static bool take_ampersand(char *arguments)
{
    size_t length = strlen(arguments);

    while (length && arguments[length - 1] == ' ')
        length--;
    if (!length || arguments[length - 1] != '&' || (length > 1 && arguments[length - 2] != ' '))
        return false;
    arguments[length > 1 ? length - 2 : 0] = '\0';
    return true;
}

static int run_program(const char *name, const char *arguments, bool in_background)
{
    char command[LACON_COMMAND_SIZE];
    int64_t child;
    uint64_t id;
    int status;

    format(command, sizeof(command), "%s %s", name, arguments);
    child = task_start(command, 0);
    if (child < 0)
        return print_error("cannot start", name, child);
    id = task_id_of(child);
    if (in_background) {
        print("task %lu: started\n", id);
        return EXIT_OK;
    }
    status = console_finish(child);
    report_end(id, status);
    return status < LACON_END_KILLED ? status : EXIT_FAILED;
}

static int run_line(char *line)
{
    const char *name = text_next_word(&line);
    const struct command *command = command_find(name);
    bool in_background = take_ampersand(line);

    if (!*name)
        return EXIT_OK;
    if (!command) {
        print("%s: no such command; try help\n", name);
        return EXIT_USAGE;
    }
    if (!command->run)
        return run_program(name, line, in_background);
    if (*line && !*command->arguments)
        return print_usage(name);
    return command->run(line);
}

static int converse(void)
{
    struct lacon_context_info context = task_own_context();
    bool is_root = context.id == LACON_ROOT_CONTEXT;
    char prompt[2 * LACON_NAME_SIZE];
    char line[LACON_DATA_SIZE];

    format(prompt, sizeof(prompt), "lacon%s%s> ", is_root ? "" : ":",
           is_root ? "" : context.settings.name);
    for (int error; (error = console_read_line(line, prompt)) != LACON_E_GONE;) {
        if (error)
            print("the line is longer than %u bytes\n", LACON_DATA_SIZE - 1);
        run_line(line);
        report_background();
    }
    return EXIT_FAILED;
}

int shell_run(char *line)
{
    return *line ? run_line(line) : converse();
}
