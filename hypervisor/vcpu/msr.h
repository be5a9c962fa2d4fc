/* A guest's MSRs. One that is not listed here raises #GP, and never reaches the hardware. */
#pragma once

#include "hypervisor/vcpu/mtrr.h"
#include "hypervisor/vcpu/pvclock.h"
#include "hypervisor/vcpu/speculation.h"

struct msr_state {
    uint64_t misc_enable;
    uint64_t eoi;
    struct mtrrs mtrrs;
    struct pvclock pvclock;
    struct speculation speculation;
};

void msr_reset(struct msr_state *msrs);

/* Calls `allow` for each MSR that guests use without an exit: it is switched with the context. */
void msr_list_direct(void (*allow)(uint32_t msr));

/* For the vCPU's own CPU. False for #GP. */
MUST_CHECK bool msr_read(struct vcpu *vcpu, uint32_t msr, uint64_t *value);
MUST_CHECK bool msr_write(struct vcpu *vcpu, uint32_t msr, uint64_t value);
