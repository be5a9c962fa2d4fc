/* The shell's commands. */
#include "guests/lacon/user/lib/text.h"
#include "guests/lacon/user/shell/shell.h"
#include "lib/string.h"

#define HELP_COLUMN 34

static int report(const char *what, const char *subject, int64_t result)
{
    return result < 0 ? print_error(what, subject, result) : EXIT_OK;
}

/* The kernel would take 0 for the shell itself. */
static bool to_task(const char *word, uint64_t *id)
{
    return text_to_number(word, id) && *id;
}

static int kill_task(char *arguments)
{
    const char *word = text_next_word(&arguments);
    uint64_t id;

    if (!to_task(word, &id) || *arguments)
        return print_usage("kill TASK");
    return report("kill", word, SYS(KILL, id));
}

static int kill_context(char *arguments)
{
    const char *word = text_next_word(&arguments);
    int64_t id = text_to_context(word);

    if (!*word || *arguments)
        return print_usage("killcontext CONTEXT");
    if (id < 0)
        return print_context_error("killcontext", word, id);
    return report("killcontext", word, SYS(CONTEXT_KILL, id));
}

static int grant(char *arguments)
{
    const char *word = text_next_word(&arguments);
    uint32_t capabilities;
    uint64_t id;

    if (!to_task(word, &id) || !text_to_capabilities(text_next_word(&arguments), &capabilities) ||
        *arguments)
        return print_usage("grant TASK CAPABILITY,...");
    return report("grant", word, SYS(GRANT, id, capabilities));
}

static int show_uptime(char *arguments)
{
    uint64_t milliseconds = (uint64_t)SYS(UPTIME) / NS_PER_MS;

    (void)arguments;
    print("up %lu.%03lu s\n", milliseconds / 1000, milliseconds % 1000);
    return EXIT_OK;
}

static int leave(char *arguments)
{
    (void)arguments;
    task_exit(EXIT_OK);
}

static int power_off(char *arguments)
{
    (void)arguments;
    print("poweroff: %s\n", text_of_error(SYS(POWER_OFF)));
    return EXIT_FAILED;
}

static int show_help(char *arguments);

static const struct command commands[] = {
    {"chcontext", "[OPTIONS] NAME [COMMAND]", "run a shell in a new context", NULL},
    {"enter", "CONTEXT [COMMAND]", "run a shell in a context below this one", NULL},
    {"exit", "", "end this shell", leave},
    {"ps", "", "list the tasks in sight", show_tasks},
    {"contexts", "", "list the contexts in sight", show_contexts},
    {"services", "", "list this context's services", show_services},
    {"uptime", "", "the age of this context", show_uptime},
    {"kill", "TASK", "end a task", kill_task},
    {"killcontext", "CONTEXT", "end a context with all its tasks", kill_context},
    {"grant", "TASK CAPABILITY,...", "give capabilities to a task", grant},
    {"serve", "NAME", "be a service that answers messages", NULL},
    {"link", "[--echo] PARTITION", "be a service that leads to another partition", NULL},
    {"send", "NAME TEXT", "send a message to a service", NULL},
    {"spin", "", "use all the CPU time that it can", NULL},
    {"hog", "", "take all the memory that it can", NULL},
    {"crash", "", "write to the kernel's memory", NULL},
    {"selftest", "[TOPIC]", "try everything that is allowed or forbidden", NULL},
    {"bench", "", "measure IPC, the console and the timer", NULL},
    {"poweroff", "", "turn the machine off", power_off},
    {"help", "", "show this", show_help},
};

static int show_help(char *arguments)
{
    (void)arguments;
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        const struct command *command = &commands[i];

        print("%s %-*s %s\n", command->name, HELP_COLUMN - (int)strlen(command->name),
              command->arguments, command->summary);
    }
    print("A last word & runs a program in the background. Ctrl-C ends one in the foreground.\n");
    return EXIT_OK;
}

const struct command *command_find(const char *name)
{
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (strcmp(commands[i].name, name) == 0)
            return &commands[i];
    }
    return NULL;
}
