/* The steps of the start-up, which main.c takes in turn. */
#pragma once

#include "ephor/vcpu_state.h"
#include "lib/base.h"

/*
 * identity.c. Logs the firmware and the CPU. It comes before the back end is chosen, so that a
 * photograph of a refusal to start also names them. The loader's report quotes both lines.
 */
void identity_log(void);

/* controllers.c. Masks every interrupt line of the machine, and starts CPU 0's APIC. */
void controllers_start(void);

/* smp.c. Makes the calling CPU ready to run guests, one CPU at a time. Returns why not, or NULL. */
const char *cpu_start(void);

/* Starts every other CPU that ACPI lists. One that fails is reported and left out. */
void smp_start(void);

/* Called by entry.asm, on the stack in smp_start_stack. */
NORETURN void smp_cpu_entry(void);

/*
 * selftest.c. The boot option selftest= provokes a fault, to show that it is caught and reported.
 */
void selftest_run(void);

/* For selftest=entry: makes the state in which the loader starts illegal. */
void selftest_spoil(struct ephor_vcpu_state *state);

/* loader_boot.c. Builds and starts the loader, or refuses to go on. */
void loader_start(void);
