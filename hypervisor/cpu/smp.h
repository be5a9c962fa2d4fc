/* Starting and stopping the other CPUs. */
#pragma once

#include "lib/base.h"

/* Starts every CPU that ACPI lists. One that fails is reported and left out. */
void smp_start(void);

/* For a panic. */
void smp_stop_others(void);

/* Called by entry.asm, on the stack in smp_start_stack. */
NORETURN void smp_cpu_entry(void);
extern void *smp_start_stack;
