/* Runs one 64-bit instruction on this CPU, with every register given. The CPU must have AVX. */
#pragma once

#include "lib/base.h"

struct host_registers {
    uint64_t gprs[16];
    uint64_t rflags;
    uint8_t ymm[16][32];
};

/* Returns 0, or the signal that the instruction caused. Then the registers are as they were. */
int host_cpu_run(const uint8_t *code, unsigned length, struct host_registers *registers);
