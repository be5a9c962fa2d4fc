/* The shell, which the programs shell and chcontext both contain. */
#pragma once

#include "guests/lacon/user/lib/console.h"

/* Runs one command, or with "" those that the user types. Returns an exit status. */
int shell_run(char *line);

/* A command's `run` gets the rest of the line, and returns an exit status. */
struct command {
    const char *name;
    const char *arguments;
    const char *summary;
    int (*run)(char *arguments); /* NULL for a program */
};

/* NULL if there is none. */
const struct command *command_find(const char *name);

/* From tables.c. */
int show_tasks(char *arguments);
int show_contexts(char *arguments);
int show_services(char *arguments);
