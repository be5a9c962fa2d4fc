/*
 * KVM's paravirtual end of interrupt, which stock Linux knows. When nothing waits for an EOI, a
 * bit in the guest's memory lets it clear that bit instead of taking an exit. For the vCPU's CPU.
 */
#pragma once

#include "hypervisor/vcpu/vcpu.h"

/* False for #GP. */
MUST_CHECK bool lazy_eoi_write_msr(struct vcpu *vcpu, uint64_t value);

void lazy_eoi_set_bit(struct vcpu *vcpu);
void lazy_eoi_read_bit(struct vcpu *vcpu);

/* After the APIC has put an interrupt in service. */
static inline void lazy_eoi_offer(struct vcpu *vcpu)
{
    if (vcpu->msrs.eoi)
        lazy_eoi_set_bit(vcpu);
}

/* Before anything depends on what is in service: makes the EOI, or else takes the offer back. */
static inline void lazy_eoi_settle(struct vcpu *vcpu)
{
    if (vcpu->eoi_offered)
        lazy_eoi_read_bit(vcpu);
}
