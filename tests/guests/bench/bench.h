/*
 * The benchmark's small guest. Each word of its command line names a topic to measure. The figures
 * are TSC ticks: instructions on an emulator that counts them, and cycles on real hardware.
 */
#pragma once

#include "tests/guests/runtime/runtime.h"

#define SAMPLES 1001

extern uint64_t samples[SAMPLES];

/* The option `cycles`: a real CPU would otherwise read the TSC out of order. */
extern bool fenced;

/* The option `traced`: each operation runs once more, between two stops of Bochs's debugger. */
extern bool traced;

/* Sorts the values. */
uint64_t median(uint64_t *values, size_t count);

/* Keeps a figure until the end, since printing it now would disturb the next one. */
void report(const char *name, uint64_t value);

/* Halts until the console and the other partitions have gone quiet. */
void settle(void);

/* The same, and notes the name of the trace that is about to start. */
void trace_prepare(const char *name);

static inline uint64_t fenced_tsc(void)
{
    uint64_t now;

    __asm__ volatile("lfence" : : : "memory");
    now = rdtsc();
    __asm__ volatile("lfence" : : : "memory");
    return now;
}

/* Bochs's "magic breakpoint". It does nothing anywhere else. */
static inline void debugger_stop(void)
{
    __asm__ volatile("xchg %%bx, %%bx" : : : "memory");
}

#define SAMPLE(count, clock, before, operation)                                                    \
    for (size_t sample = 0; sample < (count); sample++) {                                          \
        before;                                                                                    \
        uint64_t start = clock();                                                                  \
        operation;                                                                                 \
        samples[sample] = clock() - start;                                                         \
    }

/* What `operation` costs, without `before`. A macro, so that no call is counted. */
#define COST(statistic, count, before, operation)                                                  \
    ({                                                                                             \
        if (fenced)                                                                                \
            SAMPLE(count, fenced_tsc, before, operation)                                           \
        else                                                                                       \
            SAMPLE(count, rdtsc, before, operation)                                                \
        statistic(samples, count);                                                                 \
    })

/* Reports that cost. */
#define MEASURE_AS(statistic, name, count, before, operation)                                      \
    do {                                                                                           \
        report(name, COST(statistic, count, before, operation));                                   \
        if (traced) {                                                                              \
            trace_prepare(name);                                                                   \
            SAMPLE(1, rdtsc, before, operation)                                                    \
            before;                                                                                \
            debugger_stop();                                                                       \
            operation;                                                                             \
            debugger_stop();                                                                       \
        }                                                                                          \
    } while (0)

#define MEASURE(name, operation) MEASURE_AS(median, name, SAMPLES, (void)0, operation)

/* The topics. Each starts with interrupts off and the APIC enabled. */
void measure_exits(void);
void measure_apic(void);
void measure_latency(void);
void measure_ipi(void);
void measure_disk(void);
void measure_network(void);

/* These need Ephor, and other partitions that play the roles below. */
void measure_switch(void);
void measure_channel(void);
void measure_start(void);
void measure_device(void); /* and an edu device */

void role_spin(void);
void role_idle(void);
void role_echo(void);
void role_hammer_console(void);
void role_hammer_calls(void);
void role_hammer_disk(void);
