/* The other CPUs. A CPU's index is its APIC ID. */
#pragma once

#include "lib/base.h"

#define MAX_CPUS 64

unsigned cpu_index(void);

/*
 * Resets a CPU by INIT and SIPI, and waits until it runs. It starts as guest_main() does, and
 * after `function` it halts with interrupts on. The caller's APIC must be enabled.
 */
void smp_start(unsigned cpu, void (*function)(void));

/* The same for all other CPUs at once, by broadcast. */
void smp_start_all(void (*function)(void));

/* For a guest that sends the IPIs itself: gets a CPU's start ready, and returns the SIPI vector. */
uint8_t smp_prepare(unsigned cpu, void (*function)(void));

/* Called by entry.asm. */
NORETURN void smp_enter(unsigned cpu);
