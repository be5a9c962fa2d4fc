/*
 * A machine with one host thread for each CPU, on which the real scheduler runs (see
 * docs/concurrency.md). Nothing in it synchronizes two threads, so ThreadSanitizer sees only the
 * order that the hypervisor makes.
 *
 * Its time is counted in reads of the TSC. When every CPU waits for an interrupt, the machine
 * checks that no work is waiting too, and skips to the next timer. If there is none, the test has
 * stalled. So a lost wake-up fails at once, and a slow host fails nothing.
 */
#pragma once

#include "tests/threads/seams.h"

#define MACHINE_CPUS 4

/* Makes the CPUs and the RAM. The calling thread becomes CPU 0. */
void machine_create(void);

/* Runs sched_loop() on every CPU. */
NORETURN void machine_run(void);

NORETURN void machine_fail(const char *pattern, ...) PRINTF(1, 2);

/* Tells the machine that the test has got further, so its timers are not firing in vain. */
void machine_note_progress(void);

/* A number below `limit`. Each run has other ones. */
unsigned machine_random(unsigned limit);

/* The calling CPU's interrupts. The second returns once one is pending, and the third takes all. */
bool machine_has_interrupt(void);
void machine_await_interrupt(void);
void machine_take_interrupts(void);
