/*
 * Owns the keyboard, and gives it to the line editor, a command, or a guest.
 *
 * A command runs in the shell's fiber, so it can wait with the functions below while the main loop
 * goes on. The prompt returns when the command does.
 */
#pragma once

#include "guest-loader/system/system.h"

/* Waits for the partitions that start at boot, then attaches to `console` unless that is NULL. */
void shell_init(struct partition *console);

void shell_poll(void);
enum system_activity shell_activity(void);

/* The rest is for commands. */

/* Lets the main loop finish its round, and returns in the next. */
void shell_await_round(void);

/* Like shell_await_round(), but returns false at once if the user has typed Ctrl-C. */
MUST_CHECK bool shell_keep_waiting(void);

/*
 * Waits until the partition has settled and its state line is shown. With `or_cancel`, Ctrl-C ends
 * it.
 */
void shell_await_settled(struct partition *partition, bool or_cancel);

/* Once the command has returned, the keyboard and the terminal are this guest's. */
void shell_attach(struct partition *partition);

/*
 * Holds all other output back until the command returns. A request to power off then ends the
 * command wherever it waits. A command that `reads_keys` does not count as work under way.
 */
void shell_take_terminal(bool reads_keys);

/* Gets or takes the next key, if one has been typed. */
bool shell_peek_key(char *key);
bool shell_take_key(char *key);

/* Runs `command` as if it had been typed. At boot, this replaces the wait for the partitions. */
void shell_run(void (*command)(void *unused));
