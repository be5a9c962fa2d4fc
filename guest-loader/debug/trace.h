/* Turns the hypervisor's trace on and off, and prints it in the form that `ephor trace` reads. */
#pragma once

#include "guest-loader/partition/partition.h"

/* `kinds` has a bit for each ephor_exit_kind. False if the rings find no memory. */
MUST_CHECK bool trace_set(struct partition *partition, uint32_t kinds);

/* Zero all but `until`. */
struct trace_showing {
    uint64_t until; /* when showing began; new records may come faster than they can be printed */
    unsigned cpu;
    uint64_t shown;
    uint64_t lost;
};

/* Prints the trace, emptying the rings. Call it in each round until it returns false. */
bool trace_show_more(struct trace_showing *showing);
