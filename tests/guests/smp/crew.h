/* The other vCPUs of the smp guest, which sleep until the first one has a job for them. */
#pragma once

#include "tests/guests/runtime/runtime.h"

#define DELIVERY(mode)  ((mode) << APIC_DELIVERY_SHIFT | APIC_ASSERT)
#define SHORTHAND(whom) ((whom) << APIC_SHORTHAND_SHIFT)

extern unsigned crew_size; /* with the first vCPU */

/* What a started vCPU runs to join. */
void crew_serve(void);

void crew_start(void);

/* Runs a job on one vCPU, or on all of them at once, and waits for its end. */
void crew_run_on(unsigned cpu, void (*job)(void));
void crew_run(void (*job)(void));

/* For a partition with two vCPUs. It never returns. */
void rally_play(void);

void startup_check(void);
void locks_check(void);
void ipi_check(enum apic_mode wanted);
