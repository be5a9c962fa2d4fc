/* The command's flags. Each is one row of a table, which both the parser and the help read. */
#pragma once

#include "config/values.h"
#include "tools/options.h"

#define FLAGS_SEE_HELP "; see `ephor --help`"

/* Sets of commands. */
#define FOR_CHECK   BIT(COMMAND_CHECK)
#define FOR_IMAGE   BIT(COMMAND_IMAGE)
#define FOR_RUN     BIT(COMMAND_RUN)
#define FOR_TRACE   BIT(COMMAND_TRACE)
#define FOR_GATEWAY BIT(COMMAND_GATEWAY)
#define FOR_REMOTE  BIT(COMMAND_REMOTE)
#define FOR_ALL     (FOR_CHECK | FOR_IMAGE | FOR_RUN | FOR_TRACE | FOR_GATEWAY | FOR_REMOTE)

struct flag {
    const char *name;
    const char *value; /* as the help shows it, with | between choices; NULL for a switch */
    unsigned commands;
    void (*take)(const struct flag *flag, const struct setting *setting); /* exits on a mistake */
    void *field; /* where `take` stores the value */
    const char *help;
    char letter; /* the flag's short form, or 0 */
};

/* The table ends with a row that has no name. */
extern const struct flag flags[];

/*
 * Reads every flag into `options`, and returns the other arguments, which end with NULL. Exits
 * after
 * --help, --version, or a mistake in a single flag.
 */
char **flags_parse(struct options *options, char **arguments);

/* Whether a flag was given, after flags_parse(). `name` must be in the table. */
bool flags_has_given(const char *name);

/* The value of --pool, as struct options has it. Exits after a mistake. */
uint64_t flags_read_pool_size(const char *text);
