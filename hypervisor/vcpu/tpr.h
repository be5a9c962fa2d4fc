/*
 * CR8 without exits. CR8 is the upper half of the local APIC's TPR, and the guest changes a copy of
 * it that the CPU keeps: VT-x's TPR shadow, or AMD-V's V_TPR. So the APIC's own TPR may be out of
 * date after any exit. Root mode pulls the copy before it depends on the TPR, and pushes
 * afterwards.
 *
 * A write to CR8 matters at once only if it lets in an interrupt that the TPR holds back. The push
 * names that interrupt's class as a threshold, and a write of a lower value then exits.
 *
 * For a vCPU that is selected on this CPU.
 */
#pragma once

#include "hypervisor/vcpu/backend.h"

static inline void tpr_pull(struct vcpu *vcpu)
{
    uint8_t tpr = (uint8_t)backend_get(vcpu, REGISTER_TPR);

    if (unlikely(tpr != lapic_get_tpr(&vcpu->lapic)))
        lapic_set_tpr(&vcpu->lapic, tpr);
}

/* Before the next entry, if the TPR or the IRR may have changed. The TPR must be up to date. */
static inline void tpr_push(struct vcpu *vcpu)
{
    if (likely(backend_get(vcpu, REGISTER_TPR) == lapic_get_tpr(&vcpu->lapic) &&
               vcpu->tpr_threshold == vcpu->lapic.held_class))
        return;
    vcpu->tpr = lapic_get_tpr(&vcpu->lapic);
    vcpu->tpr_threshold = vcpu->lapic.held_class;
    backend_load_tpr(vcpu);
}
