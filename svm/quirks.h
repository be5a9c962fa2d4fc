/*
 * What Bochs 2.7's AMD-V needs beyond the manual. All of it is harmless on hardware. Two faults
 * have no cure: a guest that runs with interrupts off and takes no exits cannot be preempted, and
 * DR6 does not give the cause of an intercepted #DB.
 */
#pragma once

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/partition/partition.h"
#include "svm/svm.h"

/*
 * After a fault in an INT instruction its EXITINTINFO names some earlier exception, and the two
 * would merge into a #DF. So #GP, which exit.c wants to see, does not exit there. Only the oldest
 * real CPUs also have nRIP without decode assists.
 */
static inline uint32_t quirk_gp_intercept(void)
{
    return (svm_setup.features & (SVM_NRIP | SVM_DECODE_ASSISTS)) == SVM_NRIP ? 0 : BIT(VECTOR_GP);
}

/* The faults that are fatal after a #DF, and do not exit anyway. */
static inline uint32_t quirk_third_faults(void)
{
    return (BIT(VECTOR_TS) | BIT(VECTOR_NP) | BIT(VECTOR_SS) | BIT(VECTOR_GP) | BIT(VECTOR_PF)) &
           ~quirk_gp_intercept();
}

/* It clears V_IRQ at each exit, and overlooks a window that is already open at entry. */
static inline void quirk_keep_window(struct vcpu *vcpu, struct vmcb *vmcb)
{
    if (likely(!(vmcb->intercepts & INTERCEPT(VINTR))))
        return;
    vmcb->virtual_interrupt |= V_IRQ;
    if (vmcb->rflags & RFLAGS_IF)
        vcpu_note(vcpu, WORK_LOOK);
}

/*
 * So V_IRQ cannot be trusted with a delivery there, while QEMU may deliver EVENTINJ twice. Of the
 * two, only Bochs has nRIP.
 */
static inline bool quirk_prefers_v_irq(void)
{
    return !(svm_setup.features & SVM_NRIP);
}

/* It masks real interrupts if the guest is entered with its own off, so let them in at times. */
static inline void quirk_poll_interrupts(struct vcpu *vcpu, const struct vmcb *vmcb)
{
    if (likely(++to_svm(vcpu)->exits_since_poll != 0) || (vmcb->rflags & RFLAGS_IF))
        return;
    svm_take_interrupts();
    vcpu_note(vcpu->cpu->sched.current, WORK_LOOK);
}

/* Its VMRUN does not load CR2. */
static inline void quirk_load_cr2(const struct vcpu *vcpu)
{
    write_cr2(vmcb_of(vcpu)->cr2);
}

/*
 * It quits at a triple fault before it looks at the SHUTDOWN intercept. So #DF is intercepted,
 * and from its injection on, the faults that would be the third.
 */
static inline void quirk_watch_double_fault(struct vmcb *vmcb, struct event event)
{
    if (event_type(event) == EVENT_EXCEPTION && event_vector(event) == VECTOR_DF)
        vmcb->exception_intercepts |= quirk_third_faults();
}

/* Whether the guest has survived its #DF, and should just meet this later fault again. */
static inline bool quirk_end_watch(struct vcpu *vcpu, uint8_t vector)
{
    bool in_double_fault = vcpu->event.info && event_type(vcpu->event) == EVENT_EXCEPTION &&
                           event_vector(vcpu->event) == VECTOR_DF;

    if (vcpu_is_loader(vcpu) || in_double_fault || !(quirk_third_faults() & BIT(vector)))
        return false;
    vmcb_to_change(vcpu)->exception_intercepts &= ~quirk_third_faults();
    return true;
}
