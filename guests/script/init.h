/* The parts of the guest's first process. Each function ends the guest if it cannot do its job. */
#pragma once

#include "lib/script_layout.h"

/* Says on the console why the command cannot be run, and ends the guest. %m is errno's text. */
NORETURN PRINTF(1, 2) void fail(const char *pattern, ...);

/* prepare.c, in the order in which they are needed */
void prepare_files(void);
void prepare_modules(void);
int prepare_pipe(unsigned number);
void prepare_share(void); /* it becomes the current folder */
void prepare_loopback(void);

/* A whole file as a string. */
char *prepare_read(const char *path);

/* command.c */

/* Runs the user's command, and sends its output to `pipe` as records. Returns its exit status. */
uint8_t command_run(int pipe);
void command_send_status(int pipe, uint8_t status);
