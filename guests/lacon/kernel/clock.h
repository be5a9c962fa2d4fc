/* Time, in ticks of the TSC, and a one-shot timer: the hypervisor's, or else the APIC's. */
#pragma once

#include "lib/base.h"

void clock_init(void);

uint64_t clock_ticks(uint64_t nanoseconds);
uint64_t clock_nanoseconds(uint64_t ticks);

/*
 * Asks for one call of sched_tick() at `deadline`, replacing any earlier request. It may come
 * early.
 */
void clock_set_timer(uint64_t deadline);
