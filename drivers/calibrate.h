/* Measures the rates of the TSC and of the local APIC's timer, in Hz. */
#pragma once

#include "drivers/counter.h"

struct calibrate_sample {
    uint64_t tsc;
    uint32_t count;
};

/* The TSC and another clock, at one moment. */
struct calibrate_sample calibrate_take_sample(uint32_t (*read)(void));

/* Spins for `milliseconds`, which must be below the 55 ms after which the PIT's counter wraps. */
uint64_t calibrate_tsc(const struct counter *counter, unsigned milliseconds);

/* In boot_clocks.c. Spins for a few milliseconds. The timer must be masked, and is left stopped. */
uint64_t calibrate_apic_timer(uint64_t tsc_hz);
