/* Which partition the debugger has, and how that fits in with the partition's life. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "sandbox/api/gdb.h"

/* For the next gdb. Without a choice it gets the first with `debug = wait`, or else the first. */
void attachment_choose(const struct partition *partition);

/* Keeps the partition that it has, if any. */
void attachment_begin(void);
void attachment_end(bool stop_partition);

/* NULL before it has started, and once that run is over. */
struct partition *attachment_partition(void);

enum gdb_attachment attachment_poll(void);

/* Pause it and its clocks, and let it run again, without a line on the console for each step. */
void attachment_hold(void);
void attachment_resume(void);

/* Ends it without the stub's help: the vCPUs lose their debug settings, and run on. */
void attachment_break_off(void);
