/*
 * A guest's MSRs. Root mode has those that are hot, or act on the real CPU or on root mode's own
 * state. Any other never reaches the hardware, and is up to the device model.
 */
#pragma once

#include "ephor/state.h"
#include "hypervisor/vcpu/speculation.h"

struct msr_state {
    uint64_t eoi;
    uint64_t steal_time;     /* a guest-physical address, with an enable bit */
    uint64_t steal_reported; /* the vCPU's wait time when its record was last written */
    struct speculation speculation;
    struct ephor_msr kept[EPHOR_LISTED_MSRS]; /* for the device model: see ephor/msr.h */
};

/* For the vCPU's own CPU. False for #GP. */
MUST_CHECK bool msr_read(struct vcpu *vcpu, uint32_t msr, uint64_t *value);
MUST_CHECK bool msr_write(struct vcpu *vcpu, uint32_t msr, uint64_t value);
