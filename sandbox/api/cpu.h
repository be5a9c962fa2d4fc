/*
 * The CPU sandbox. It decides what CPUID tells a guest, and makes no calls. The hypervisor is safe
 * with any table.
 */
#pragma once

#include "ephor/state.h"

enum cpu_request {
    CPU_OFFER, /* makes `table` and replies 1, or else 0 with a `problem` */
};

struct cpu_exchange {
    struct ephor_cpuid machine; /* what the hypervisor has found */
    struct ephor_cpuid table;
    uint64_t ram_end;
    unsigned baseline; /* an enum config_cpu_features */
    char problem[256];
};
