/*
 * A guest's own controls of speculation: IA32_SPEC_CTRL, IA32_PRED_CMD, IA32_FLUSH_CMD, and
 * VIRT_SPEC_CTRL, which AMD has defined for guests whose CPU has no SSBD in the first.
 *
 * Every bit of IA32_SPEC_CTRL restricts speculation. So the real MSR can hold the guest's bits and
 * root mode's together, for the whole of a vCPU's turn: neither gets less than it asked for, and
 * entries and exits have nothing to switch. Each access by the guest exits.
 *
 * That is too slow for a kernel without enhanced IBRS, which sets IBRS whenever it is entered and
 * clears it whenever it returns to a program. Once a vCPU has cleared IBRS, it is therefore given
 * the real MSR if the back end can do that. The CPU then loads the guest's value at each entry, and
 * root mode's at each exit. With EPHOR_DEFENCE_EXIT_IBRS, every guest and model starts that way.
 */
#pragma once

#include "lib/base.h"

struct vcpu;

/* Only the vCPU's own CPU touches it. */
struct speculation {
    uint64_t spec_ctrl; /* what the guest last wrote; 0 once `direct` is set */
    uint64_t virt_spec_ctrl;
    uint64_t *direct; /* where the CPU keeps the value of a guest that has the real MSR */
};

/* At the start of a vCPU's turn: replaces the last vCPU's bits in the real MSRs by this one's. */
void speculation_load(struct vcpu *vcpu);

/* RDMSR of the first or the last, and WRMSR of any of the four. False for #GP. */
MUST_CHECK bool speculation_read_msr(const struct vcpu *vcpu, uint32_t msr, uint64_t *value);
MUST_CHECK bool speculation_write_msr(struct vcpu *vcpu, uint32_t msr, uint64_t value);
