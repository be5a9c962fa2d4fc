/* Time, by the TSC. */
#pragma once

#include "lib/x86.h"

#define VECTOR_SLEEP 0xfe

/* Long enough for anything that happens at all, even on a busy host. */
#define PATIENCE_US 20000000

/* From Ephor's CPUID leaf, or else measured against the PM timer. */
uint64_t time_tsc_khz(void);

/* Microseconds as TSC ticks. */
uint64_t time_ticks(uint64_t microseconds);

/* Spins. */
void time_delay(uint64_t microseconds);

/* Halts, and takes any interrupts meanwhile. It uses the APIC's timer, which must be enabled. */
void time_sleep(uint64_t microseconds);

/* Spins until a condition holds or patience runs out, and yields whether it holds. */
#define WAIT_UNTIL(condition)                                                                      \
    ({                                                                                             \
        uint64_t give_up = rdtsc() + time_ticks(PATIENCE_US);                                      \
        bool holds;                                                                                \
        while (!(holds = (condition)) && rdtsc() < give_up)                                        \
            cpu_relax();                                                                           \
        holds;                                                                                     \
    })
