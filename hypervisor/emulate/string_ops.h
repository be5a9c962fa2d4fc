/* The string instructions: MOVS, STOS, LODS, INS and OUTS, with or without REP. */
#pragma once

#include "hypervisor/emulate/emulation.h"

/* After this many iterations the guest gets its interrupts, and others get the CPU. */
#define STRING_MAX_ITERATIONS 64

/* Executes a decoded one for as long as it touches a device, and at most that often. */
enum emulate_result string_execute(const struct emulation *emulation);
