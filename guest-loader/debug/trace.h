/* Turns the hypervisor's trace on and off, and prints it in the form that `ephor trace` reads. */
#pragma once

#include "guest-loader/partition/partition.h"

/* `kinds` has a bit for each ephor_exit_kind. False if the rings find no memory. */
MUST_CHECK bool trace_set(struct partition *partition, uint32_t kinds);

/*
 * Print the trace, emptying the rings. Call trace_show_more() in each round until it returns false.
 */
void trace_begin_showing(void);
bool trace_show_more(void);
