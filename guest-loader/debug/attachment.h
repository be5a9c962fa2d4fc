/* Which partition the debugger has, and how that fits in with the partition's life. */
#pragma once

#include "guest-loader/partition/partition.h"

enum attachment_state {
    ATTACHMENT_CHANGING, /* it is starting, being saved, or about to end: ask again later */
    ATTACHMENT_RUNNING,
    ATTACHMENT_PAUSED, /* by the hypervisor alone, as at a breakpoint */
    ATTACHMENT_HELD,   /* in the state "paused" */
    ATTACHMENT_CRASHED,
    ATTACHMENT_GONE, /* the attachment has then ended */
};

/* For the next gdb. Without a choice it gets the first with `debug = wait`, or else the first. */
void attachment_choose(const struct partition *partition);

/* Keeps the partition that it has, if any. */
void attachment_begin(void);
void attachment_end(bool stop_partition);

/* NULL before it has started, and once that run is over. */
struct partition *attachment_partition(void);

enum attachment_state attachment_poll(void);

/* Pause it and its clocks, and let it run again, without a line on the console for each step. */
void attachment_hold(void);
void attachment_resume(void);
