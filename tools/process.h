/* Other programs. None gets the terminal, and none outlives the command. */
#pragma once

#include <glib.h>

#include "lib/base.h"

#define PROCESS_LOG_SIZE 2048

struct process {
    const char *program;
    const char *package;   /* Debian's, to name if the program is missing */
    GStrvBuilder *command; /* the program's name, and then its arguments */
    const char *folder;    /* to run in, or NULL */
    char **environment;
    const char *input; /* the text on its standard input, or NULL */
    GPid id;
    int output;                 /* its standard output and error; -1 after their end */
    char log[PROCESS_LOG_SIZE]; /* the end of what has been read from `output` */
    size_t log_size;
};

/* A process that is yet to get its arguments. It has this command's environment. */
struct process process_new(const char *program, const char *package);
void process_set_variable(struct process *process, const char *name, const char *value);

/* Lets every later process inherit the descriptor. Returns a path by which they can open it. */
const char *process_share(int descriptor);

void process_start(struct process *process);

/*
 * Starts a process that has descriptors[N] as its descriptor N, and inherits no others. Its
 * standard error goes to `output`, whatever the list has there.
 */
void process_start_helper(struct process *process, const int *descriptors, unsigned count);

/* Reads once from `output` into the log. */
void process_read_log(struct process *process);
void process_print_log(const struct process *process);

/* Waits for a process to end. Returns whether it succeeded. */
bool process_wait(struct process *process);

/* How much processor time a process has used, in milliseconds. */
uint64_t process_cpu_time(const struct process *process);

/* Starts a process and waits for it. If it fails, shows its output and exits. */
void process_finish(struct process *process);

/* The same, with the workspace as its folder. */
void process_run(struct process *tool);

/* The program's path, or NULL. It is absolute, since the program may start in another folder. */
const char *process_find(const char *program);

/* The same, but it exits if the program is missing, and names Debian's `package`. */
const char *process_require(const char *program, const char *package);
