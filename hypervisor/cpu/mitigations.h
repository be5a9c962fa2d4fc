/* Defences against speculative execution and CPU errata, chosen by CPUID (docs/security.md). */
#pragma once

#include "lib/base.h"

struct cpu;

/* What the back end knows of its vendor's CPUs. */
#define FLAW_L1TF          1U
#define FLAW_MDS           2U
#define FLAW_ITLB_MULTIHIT 4U

/* What is in use. Only mitigations_choose() changes it, and no guest exists until then. */
struct mitigations {
    bool fill_rsb; /* first, for gprs.inc */
    bool chosen;
    bool ibpb;
    bool l1d_flush;
    bool verw;
    bool whole_cores;
    bool small_code_pages;
    uint64_t spec_ctrl;
};

extern struct mitigations mitigations;

/* IA32_ARCH_CAPABILITIES, or 0. */
uint64_t mitigations_arch_capabilities(void);

/* Decides, and logs the result. */
void mitigations_choose(bool enable);

/* Before a CPU runs a guest, unless that guest was the last partition to run there. */
void mitigations_between_partitions(void);

/* The first thread of a CPU's core, if no two partitions may share a core; else the CPU itself. */
unsigned mitigations_first_thread(unsigned cpu);
