/*
 * The CPU sandbox. It decides what CPUID tells a guest, and which defences the CPU needs. It makes
 * no calls, and the hypervisor is safe with any table.
 */
#pragma once

#include "ephor/state.h"

enum cpu_request {
    CPU_OFFER,  /* makes `table` and replies 1, or else 0 with a `problem` */
    CPU_DEFEND, /* replies 1, with a `problem` if the CPU lacks something that it needs */
};

struct cpu_exchange {
    struct ephor_cpuid machine; /* what the hypervisor has found */
    struct ephor_cpuid table;
    uint64_t ram_end;
    unsigned vcpus;
    bool paravirt;
    unsigned baseline; /* an enum config_cpu_features */
    uint32_t controls; /* of speculation: those of `table`, or for CPU_DEFEND of `machine` */
    char problem[320];

    /* For CPU_DEFEND. */
    bool mitigations;
    uint32_t defences;
    uint64_t spec_ctrl;
    char in_use[256];
};
