/* Calls to the console task, which a program inherits as LACON_HANDLE_INHERITED. */
#pragma once

#include "guests/lacon/user/lib/task.h"

/* The `code` of a call. The reply's code is 0 or an error. */
enum console_request {
    CONSOLE_WRITE,
    /*
     * The call's data is a prompt, and the reply's data a line. Only for a task in the foreground.
     */
    CONSOLE_READ,
    /* Puts the sender's child `arguments[0]` into the foreground, until the sender reads again. */
    CONSOLE_HAND_OVER,
};

void print(const char *pattern, ...) PRINTF(1, 2);

/* Prints "WHAT: SUBJECT: the error in words". Returns EXIT_FAILED. */
int print_error(const char *what, const char *subject, int64_t error);

/* Like print_error(), for an error of text_to_context(). */
int print_context_error(const char *what, const char *word, int64_t error);

/* Returns EXIT_USAGE. */
int print_usage(const char *usage);

/* Waits until we are in the foreground. Returns 0, E_LIMIT if the line was too long, or E_GONE. */
int console_read_line(char line[LACON_DATA_SIZE], const char *prompt);

/* task_finish(), with the child in the foreground if we are. */
int console_finish(int64_t child);
