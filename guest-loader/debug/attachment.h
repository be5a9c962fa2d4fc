/* Which partition the debugger has, and how that fits in with the partition's life. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "sandbox/api/gdb.h"

/*
 * Chooses the next gdb's partition. The default is the first with `debug = wait`, or else the
 * first.
 */
void attachment_choose(const struct partition *partition);

/* Attaches to the chosen partition, unless one is attached already. */
void attachment_begin(void);
void attachment_end(bool stop_partition);

/* The attached partition. NULL before it has started, and after the run that gdb attached to. */
struct partition *attachment_partition(void);

/* Whether a partition is attached, and no other has been chosen since. */
bool attachment_is_wanted(void);

enum gdb_attachment attachment_poll(void);

/* Stop and restart the partition and its clocks, without a line on the console for each step. */
void attachment_hold(void);
void attachment_resume(void);

/* Ends the attachment without the stub's help: the vCPUs lose their debug settings, and run on. */
void attachment_break_off(void);
