/* Owns the keyboard, and gives it to the line editor, a command that waits, or a guest. */
#pragma once

#include "guest-loader/partition/system.h"

/* Waits for the partitions that start at boot, then attaches to `console` unless that is NULL. */
void shell_init(struct partition *console);

void shell_poll(void);

enum system_activity shell_activity(void);

/* A command may end with one of these. The prompt returns when it is over. */

/* Waits until the partition has settled, then calls `then` unless that is NULL. */
void shell_wait_for(struct partition *partition, void (*then)(struct partition *));

/* Calls `then`, if any, once `ready` says so in some round, unless Ctrl-C comes first. */
void shell_wait_until(bool (*ready)(void), void (*then)(void));

/* The same for work that must end first: Ctrl-C only calls `cancel`. `then` may wait anew. */
void shell_wait_out(bool (*ready)(void), void (*then)(void), void (*cancel)(void));

void shell_attach(struct partition *partition);

/*
 * Gives the terminal to `job`, and calls it in each round until it returns false. All other output
 * waits. Unless it is `cancellable` by Ctrl-C, the job reads the keys itself.
 */
void shell_run_job(bool (*job)(void), bool cancellable);

/* For such a job: takes the next key, if one has been typed. */
bool shell_take_key(char *key);
