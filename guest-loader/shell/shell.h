/*
 * Owns the keyboard, and gives it to the line editor, a command, or a guest.
 *
 * A command runs in the shell's fiber, so it can wait with the functions below while the main loop
 * goes on. The prompt returns when the command does.
 */
#pragma once

#include "guest-loader/shell/line.h"
#include "guest-loader/system/system.h"

/* How long the machine stays on for a status to reach a remote client. */
#define SHELL_ANSWER_MS 1000

/* Waits for the partitions that start at boot, then attaches to `attached` unless that is NULL. */
void shell_init(struct partition *attached);

void shell_poll(void);
enum system_activity shell_activity(void);

/* The rest is for commands, whether the console's or a remote client's (caller.h). */

/* Lets the main loop finish its round, and returns in the next. */
void shell_await_round(void);

/* Like shell_await_round(), but returns false if the command is cancelled, as by Ctrl-C. */
MUST_CHECK bool shell_keep_waiting(void);

/* The same for a command that reads the keys itself, Ctrl-C among them. */
MUST_CHECK bool shell_await_keys(void);

/*
 * Waits until the partition has settled and its state line is shown. With `or_cancel`, Ctrl-C ends
 * it.
 */
void shell_await_settled(struct partition *partition, bool or_cancel);

/* The same after a request to start it. The command fails unless a new run has begun by then. */
void shell_await_started(struct partition *partition);

/* Lets a remote client have the status now, since the command is about to cut it off. */
void shell_answer_early(void);

/* For the console: once the command has returned, the keyboard and the terminal are this guest's.
 */
void shell_attach(struct partition *partition);

/*
 * Holds all other output back until the command returns. A request to power off then cancels the
 * command. A command that `reads_keys` does not count as work under way.
 */
void shell_take_terminal(bool reads_keys);

/* Gets or takes the next key, if one has been typed. */
bool shell_peek_key(char *key);
bool shell_take_key(char *key);

/* Takes what has been typed, up to the first control character. Returns how much. */
size_t shell_take_keys(char *keys, size_t room);

/* Runs the line that the editor has finished. */
void shell_run_line(struct line *line);

/* Runs `command` as if it had been typed. At boot, this replaces the wait for the partitions. */
void shell_run(void (*command)(void *unused));
