/* Creates a context, moves into it for good, starts its naming service, and becomes its shell. */
#include "guests/lacon/user/lib/naming.h"
#include "guests/lacon/user/lib/text.h"
#include "guests/lacon/user/shell/shell.h"
#include "lib/parse.h"
#include "lib/string.h"

#define DEFAULT_CEILING (LACON_CAP_KILL | LACON_CAP_GRANT | LACON_CAP_CONTEXT)
#define MAX_PERCENT     100

static int show_usage(void)
{
    print_usage("chcontext [OPTIONS] NAME [COMMAND]");
    print("  --caps LIST    the ceiling: all, none, or some of kill,grant,context (the default),\n"
          "                 spectate,ports,irq,console,link,power\n"
          "  --memory SIZE  at most this much memory, such as 512K or 2M\n"
          "  --tasks N      at most this many tasks, with the shell and the naming service\n");
    print("  --cpu PERCENT  at most this share of the CPU, from 1 to 100\n"
          "  --locked       no contexts can be created in it\n"
          "  --private      nobody can enter it from outside\n"
          "  --spectator    it sees everything, and has no capabilities\n");
    return EXIT_USAGE;
}

static bool to_pages(const char *word, uint64_t *pages)
{
    uint64_t amount;
    uint64_t unit;

    if (!parse_number(&word, &amount) || amount > UINT32_MAX)
        return false;
    if (parse_word(&word, "K") || parse_word(&word, "k"))
        unit = KIB;
    else if (parse_word(&word, "M") || parse_word(&word, "m"))
        unit = MIB;
    else if (parse_word(&word, "G") || parse_word(&word, "g"))
        unit = GIB;
    else
        return false;
    *pages = amount * unit / PAGE_SIZE;
    return *pages && (!*word || strcmp(word, "B") == 0 || strcmp(word, "iB") == 0);
}

static bool to_percent(const char *word, uint64_t *percent)
{
    return parse_number(&word, percent) && *percent && *percent <= MAX_PERCENT &&
           (!*word || strcmp(word, "%") == 0);
}

static bool parse_one_option(struct lacon_context_settings *settings, const char *option,
                             char **rest)
{
    if (strcmp(option, "--caps") == 0)
        return text_to_capabilities(text_next_word(rest), &settings->ceiling);
    if (strcmp(option, "--memory") == 0)
        return to_pages(text_next_word(rest), &settings->max_pages);
    if (strcmp(option, "--tasks") == 0)
        return text_to_number(text_next_word(rest), &settings->max_tasks) && settings->max_tasks;
    if (strcmp(option, "--cpu") == 0)
        return to_percent(text_next_word(rest), &settings->cpu_percent);
    if (strcmp(option, "--locked") == 0)
        settings->flags |= LACON_CONTEXT_LOCKED;
    else if (strcmp(option, "--private") == 0)
        settings->flags |= LACON_CONTEXT_PRIVATE;
    else if (strcmp(option, "--spectator") == 0)
        settings->flags |= LACON_CONTEXT_SPECTATOR;
    else
        return false;
    return true;
}

static bool parse_options(struct lacon_context_settings *settings, char **rest)
{
    while (**rest == '-') {
        const char *option = text_next_word(rest);

        if (!parse_one_option(settings, option, rest)) {
            if (strcmp(option, "--help") != 0)
                print("chcontext: %s: unknown option, or a wrong value for it\n", option);
            return false;
        }
    }
    return true;
}

static int explain(const struct lacon_context_settings *settings, const char *name, int64_t error)
{
    uint32_t needed = settings->ceiling | LACON_CAP_CONTEXT |
                      (settings->flags & LACON_CONTEXT_SPECTATOR ? LACON_CAP_SPECTATE : 0);
    uint32_t missing = needed & ~task_self().capabilities;
    char text[TEXT_CAPABILITIES_SIZE];

    if (error == LACON_E_INVALID && settings->flags & LACON_CONTEXT_SPECTATOR && settings->ceiling)
        print("chcontext: a spectator can have no capabilities\n");
    else if (error == LACON_E_INVALID)
        print("chcontext: a name is up to %u letters, digits, '-', '_' and '.'\n",
              LACON_NAME_SIZE - 1);
    else if (error == LACON_E_DENIED && missing)
        print("chcontext: not permitted without %s\n", text_of_capabilities(text, missing));
    else if (error == LACON_E_DENIED)
        print("chcontext: not permitted in a locked context\n");
    else
        print_error("chcontext", name, error);
    return EXIT_FAILED;
}

int task_main(char *arguments)
{
    struct lacon_context_settings settings = {.ceiling = UINT32_MAX};
    const char *name;
    int64_t result;

    if (!parse_options(&settings, &arguments))
        return show_usage();
    name = text_next_word(&arguments);
    if (!*name || !parse_options(&settings, &arguments))
        return show_usage();
    if (settings.ceiling == UINT32_MAX) {
        settings.ceiling = DEFAULT_CEILING & task_self().capabilities;
        if (settings.flags & LACON_CONTEXT_SPECTATOR)
            settings.ceiling = 0;
    }
    /* A name that is too long is left unterminated, and the kernel refuses it. */
    memcpy(settings.name, name, min_u64(strlen(name), sizeof(settings.name)));

    result = SYS(CONTEXT_CREATE, &settings);
    if (result < 0)
        return explain(&settings, name, result);
    result = naming_start();
    if (result < 0)
        return print_error("chcontext", "cannot start the naming service", result);
    return shell_run(arguments);
}
