/* Goes before every source on the fake machine, to replace what the hypervisor has inline. */
#pragma once

#include <stdint.h>

uint64_t fake_tsc(void);
#define __builtin_ia32_rdtsc fake_tsc

/* There is one thread, so whoever spins would spin for ever. */
void fake_deadlock(void);
#define __builtin_ia32_pause fake_deadlock

#define this_cpu this_real_cpu
#include "hypervisor/cpu/cpu.h"
#undef this_cpu
struct cpu *this_cpu(void);
