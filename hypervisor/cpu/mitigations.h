/*
 * Applies the defences that the loader has chosen (include/ephor/defences.h). Those of each entry
 * and exit are in the back ends' entry code.
 */
#pragma once

#include "ephor/defences.h"
#include "hypervisor/cpu/cpu.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"

/* The loader sets it once, and no guest exists until then. */
struct mitigations {
    bool chosen;
    uint32_t defences;
    uint64_t spec_ctrl; /* the bits of IA32_SPEC_CTRL that root mode always has */
    uint32_t controls;  /* those that every CPU has */
};

extern struct mitigations mitigations;

/* On each CPU, before its first turn after the choice. */
void mitigations_change_msrs(struct cpu *cpu);

/* Keeps the branches that have run on this CPU so far from steering those that follow. */
static inline void mitigations_barrier(void)
{
    if (mitigations.defences & EPHOR_DEFENCE_IBPB)
        wrmsr(MSR_PRED_CMD, PRED_CMD_IBPB);
}

/* The same before the loader. It is skipped where each exit of a guest has had its barrier. */
static inline void mitigations_before_loader(void)
{
    if (!(mitigations.defences & EPHOR_DEFENCE_EXIT_IBPB))
        mitigations_barrier();
}

void mitigations_flush_l1d(void);

/*
 * After root mode or the loader has touched another partition's data, and before the guest runs
 * again. An exit that touches only the guest's own data, its device model included, needs no flush.
 */
static inline void mitigations_forget_others(void)
{
    if (unlikely(mitigations.defences & EPHOR_DEFENCE_L1D_FLUSH))
        mitigations_flush_l1d();
}

/* Applies a guest's VIRT_SPEC_CTRL on this CPU, which has no SSBD in IA32_SPEC_CTRL. */
void mitigations_set_ssbd(struct cpu *cpu, uint64_t value);

/* A thread that halts hands its half of the core's buffers to its sibling. */
void mitigations_before_idle(void);

/*
 * Whether a guest may halt without an exit. On Zen 1 and 2, a thread that halts hands its return
 * stack to its sibling (CVE-2022-27672), so not where returns are defended and cores have threads.
 */
bool mitigations_allow_halts(void);

/* The first thread of a CPU's core, if no two partitions may share a core; else the CPU itself. */
unsigned mitigations_first_thread(unsigned cpu);
