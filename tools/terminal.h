/* The user's terminal, if standard input is one. */
#pragma once

#include <stdbool.h>

#define TERMINAL_DETACH_KEY    '\x1d' /* Ctrl-], for Ephor's shell */
#define TERMINAL_QUIT_KEY      '\x1c'
#define TERMINAL_QUIT_KEY_NAME "Ctrl-\\"

enum input_kind {
    INPUT_NONE, /* a terminal that another process group has */
    INPUT_STREAM,
    INPUT_TERMINAL,
};

enum input_kind terminal_input_kind(void);

/* Passes every key and every byte of output as it is, until terminal_restore() or the exit. */
void terminal_make_raw(void);
void terminal_restore(void);

/* A new, raw pseudo-terminal. Only `far` can be passed on to another program. */
void terminal_open_pair(int *near, int *far);
