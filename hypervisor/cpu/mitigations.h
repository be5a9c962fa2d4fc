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
    bool guards_threads; /* `spec_ctrl` protects a guest from another on a sibling thread */
    uint64_t spec_ctrl;  /* the bits of IA32_SPEC_CTRL that root mode always has */
};

extern struct mitigations mitigations;

/* IA32_ARCH_CAPABILITIES, or 0. */
uint64_t mitigations_arch_capabilities(void);

/* Decides, and logs the result. */
void mitigations_choose(bool enable, unsigned flaws);

/*
 * Before a CPU runs a guest's vCPU, unless that vCPU was the last to run there and has not been
 * away. Even within one partition: the barriers that a guest's kernel puts between its programs
 * reach only the CPU that the vCPU is on at the time.
 */
void mitigations_between_vcpus(void);

/* The first thread of a CPU's core, if no two partitions may share a core; else the CPU itself. */
unsigned mitigations_first_thread(unsigned cpu);
