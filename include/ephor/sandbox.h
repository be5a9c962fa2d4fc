/*
 * A sandbox, as the hypervisor sees it: code of the loader's that is not trusted.
 *
 * The loader's main vCPU runs it with EPHOR_CALL_SANDBOX_RUN, in ring 3 and under page tables that
 * the loader has made. It reaches what those tables map and nothing else: it has no ports, no
 * descriptor tables, no FPU and no hypercalls. Every exit ends the run, and the loader decides what
 * that means.
 */
#pragma once

#include "ephor/vcpu_state.h"

struct ephor_sandbox {
    uint64_t gprs[EPHOR_GPR_COUNT];
    uint64_t rip;
    uint64_t rflags; /* only the arithmetic flags and DF count */
    uint64_t page_table;
};

enum ephor_sandbox_end {
    /* The values below 32 are exceptions, by their vectors. */
    EPHOR_SANDBOX_CALLED = 32, /* RIP is still at its VMCALL or VMMCALL */
    EPHOR_SANDBOX_INTERRUPTED, /* by the deadline or an interrupt; the sandbox can go on */
    EPHOR_SANDBOX_STRAYED,     /* the sandbox used a forbidden instruction */
};
