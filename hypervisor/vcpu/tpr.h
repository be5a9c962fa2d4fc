/*
 * The parts of a local APIC that the CPU keeps, so that a guest uses them without exits.
 *
 * CR8 is the upper half of the local APIC's TPR, and the guest changes a copy of
 * it that the CPU keeps: VT-x's TPR shadow, or AMD-V's V_TPR. So the APIC's own TPR may be out of
 * date after any exit. Root mode pulls the copy before it depends on the TPR, and pushes
 * afterwards.
 *
 * A write to CR8 matters at once only if it lets in an interrupt that the TPR holds back. The push
 * names that interrupt's class as a threshold, and a write of a lower value then exits.
 *
 * Where the CPU delivers virtual interrupts, an x2APIC also *lends* it the ISR and the IRR. They
 * then lie in the vCPU's `apic_page`, where the CPU itself delivers vectors and ends them, and
 * shows them to the guest. The APIC's own IRR holds a new vector only until event_deliver() passes
 * it on. A CPU that takes posted interrupts also moves `posted.edge` there, when INTERRUPT_POSTED
 * comes while it runs the guest. Senders still set WORK_POSTED, so a wake-up never depends on that.
 *
 * Root mode reclaims both sets before it resets, saves or loads the APIC, and while a debugger
 * decides what is delivered. The next event_deliver() lends them again.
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
