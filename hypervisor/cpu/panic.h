/* The ways in which the whole machine stops. No guest may be able to reach them. */
#pragma once

#include "hypervisor/upcalls.h"
#include "lib/base.h"

struct trap_frame;

/* Stop the machine for a fault of the hypervisor or the hardware. Both print a backtrace. */
NORETURN void panic(const char *pattern, ...) PRINTF(1, 2);
NORETURN void panic_in_trap(const struct trap_frame *frame);

/* Stops every CPU. The caller has logged the reason. */
NORETURN void panic_halt(void);

/* For the NMI handler: does not return if another CPU is stopping the machine. */
void panic_obey(void);
