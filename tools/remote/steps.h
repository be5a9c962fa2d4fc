/* The steps that `apply` can take on a machine, and its account of them. */
#pragma once

#include "tools/remote/plan.h"

/* With `is_dry_run` each step is only told, and succeeds. */
void steps_begin(struct remote *remote, bool is_dry_run, bool is_json);

/* Each tells what it has done, or tells the problem and returns false. Ctrl-C ends the program. */
bool steps_define(const struct plan_item *item, bool restarts);
bool steps_start(const struct plan_item *item);
bool steps_destroy(const struct plan_item *item);

/* Shuts the guest down and waits, and takes a stopped partition's cards and real devices away. */
bool steps_stop(const struct plan_item *item);
bool steps_release(const struct plan_item *item);

/* A problem is something that stays unlike the file. A note is left as it is on purpose. */
PRINTF(1, 2) bool steps_problem(const char *format, ...);
PRINTF(1, 2) void steps_note(const char *format, ...);

/* The names of keys, with commas between them. */
char *steps_join(const GPtrArray *keys);

/* Ends the account, and returns the exit status. */
enum remote_status steps_end(void);
