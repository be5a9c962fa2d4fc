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

/* The same, unless the user has typed Ctrl-C: then it returns false at once. */
MUST_CHECK bool shell_keep_waiting(void);

/* Waits until the partition has settled and that has been shown, or with `or_cancel` for Ctrl-C. */
void shell_await_settled(struct partition *partition, bool or_cancel);

/* Once the command has returned, the keyboard and the terminal are this guest's. */
void shell_attach(struct partition *partition);

/*
 * Holds all other output back until the command returns. A request to power off then ends the
 * command wherever it waits. One that `reads_keys` does not count as work under way.
 */
void shell_take_terminal(bool reads_keys);

/* Takes the next key, if one has been typed. */
bool shell_take_key(char *key);

/* Runs something in place of a typed command, and of the wait for the partitions at boot. */
void shell_run(void (*command)(void *unused));
