/* Goes before every source in these tests, to replace what the hypervisor has inline. */
#pragma once

#include <stdint.h>

uint64_t machine_tsc(void);
#define __builtin_ia32_rdtsc machine_tsc

/* Sleeps briefly. A spinning thread would keep the holder of a lock off a busy host's CPU. */
void machine_nap(void);
#define __builtin_ia32_pause machine_nap

/*
 * Naps now and then. Before every atomic operation, that opens the windows in which races happen,
 * even if the host has only one CPU to spare.
 */
void machine_stumble(void);
#define __atomic_load_n(...)     (machine_stumble(), __atomic_load_n(__VA_ARGS__))
#define __atomic_store_n(...)    (machine_stumble(), __atomic_store_n(__VA_ARGS__))
#define __atomic_exchange_n(...) (machine_stumble(), __atomic_exchange_n(__VA_ARGS__))
#define __atomic_fetch_add(...)  (machine_stumble(), __atomic_fetch_add(__VA_ARGS__))
#define __atomic_fetch_and(...)  (machine_stumble(), __atomic_fetch_and(__VA_ARGS__))
#define __atomic_fetch_or(...)   (machine_stumble(), __atomic_fetch_or(__VA_ARGS__))

#define this_cpu this_real_cpu
#include "hypervisor/cpu/cpu.h"
#undef this_cpu
struct cpu *this_cpu(void);
