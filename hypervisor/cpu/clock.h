/* Time is the TSC, which all CPUs share. Each CPU has one one-shot timer, and no tick. */
#pragma once

#include "lib/x86.h"

struct cpu;

/* These do not change after clock_calibrate(). */
extern uint64_t clock_hz;
extern uint64_t clock_per_ms;

void clock_calibrate(void);
void clock_start_cpu(void);

/* Sets the calling CPU's timer, which may also fire early. NEVER stops it. */
void clock_set_timer(struct cpu *cpu, uint64_t deadline);

/* Converts TSC ticks to those of a clock of `hz`, rounding down. */
static inline uint64_t clock_to(uint64_t ticks, uint64_t hz)
{
    return multiply_divide(ticks, hz, clock_hz);
}

/*
 * The TSC by which a clock of `hz` that started at `start` shows `count`. NEVER stays NEVER. A
 * clock that comes from another machine may have a negative start.
 */
static inline uint64_t clock_when(uint64_t start, uint64_t count, uint64_t hz)
{
    uint64_t ticks = count == NEVER ? NEVER : multiply_divide(count, clock_hz, hz);
    int64_t when;

    if (__builtin_add_overflow((int64_t)start, ticks, &when) || ticks == NEVER)
        return NEVER;
    return when < 0 ? 0 : (uint64_t)when + 1;
}

static inline uint64_t clock_us(uint64_t microseconds)
{
    return clock_per_ms * microseconds / 1000;
}
