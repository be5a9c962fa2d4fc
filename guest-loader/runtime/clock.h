/* Time, in ticks of the machine's TSC, and the main loop's next wake-up. Main vCPU only. */
#pragma once

#include "lib/x86.h"

void clock_init(uint64_t tsc_hz);

static inline uint64_t clock_now(void)
{
    return rdtsc();
}

uint64_t clock_hz(void);
uint64_t clock_from_ms(uint64_t milliseconds);
uint64_t clock_to_ns(uint64_t ticks);
uint64_t clock_after_ms(uint64_t milliseconds);

/* Nanoseconds since the loader started, and since 1970 by the machine's RTC. */
uint64_t clock_uptime_ns(void);
uint64_t clock_wall_ns(void);

/* What clock_wall_ns() would have given when the TSC was 0. */
uint64_t clock_epoch_ns(void);

/* Ask for another round of the main loop. The request applies only to the next sleep. */
void clock_wake_at(uint64_t time);
void clock_wake_now(void);

/* Whether `time` has come. If not, the main loop will run a round when it does. */
bool clock_has_passed(uint64_t time);

/* The earliest time asked for since the last call, or NEVER. */
uint64_t clock_take_wake_time(void);
