/*
 * What Bochs 2.7's AMD-V needs beyond the manual. All of it is harmless on hardware. Two faults
 * have no cure: a guest that runs with interrupts off and takes no exits cannot be preempted, and
 * DR6 does not give the cause of an intercepted #DB.
 */
#pragma once

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/exit/exit.h"
#include "svm/svm.h"

/*
 * exit.c wants every #GP to exit, but on Bochs none may. After a fault in an INT instruction,
 * Bochs's EXITINTINFO names some earlier exception, and the two would be merged into a #DF. Bochs
 * is recognized by having nRIP without decode assists, as do KVM and the oldest real CPUs.
 */
static inline uint32_t quirk_gp_intercept(void)
{
    return (svm_setup.features & (SVM_NRIP | SVM_DECODE_ASSISTS)) == SVM_NRIP ? 0 : BIT(VECTOR_GP);
}

/*
 * Bochs cannot run an SMI's handler while it is in a guest. It is recognized by its lack of decode
 * assists, which all but old real CPUs have.
 */
static inline bool quirk_must_intercept_smi(void)
{
    return !(svm_setup.features & SVM_DECODE_ASSISTS);
}

/* On Bochs, no real interrupt ends a guest's halt while the guest has IF clear. */
static inline bool quirk_needs_halt_exits(void)
{
    return !quirk_gp_intercept();
}

/* Few enough that the real UART's FIFO cannot overflow between two polls. */
#define QUIRK_EXITS_PER_POLL 32

/*
 * Keeps a request for an interrupt window alive. Bochs clears V_IRQ at each exit, and does not exit
 * for a window that is already open at the entry.
 */
static inline void quirk_keep_window(struct vcpu *vcpu, struct vmcb *vmcb)
{
    if (likely(!(vmcb->intercepts & INTERCEPT(VINTR))))
        return;
    vmcb->virtual_interrupt |= V_IRQ;
    if (vmcb->rflags & RFLAGS_IF)
        vcpu_note(vcpu, WORK_DELIVER);
}

/*
 * Whether to inject interrupts through V_IRQ rather than EVENTINJ. QEMU may deliver EVENTINJ twice,
 * and Bochs forgets V_IRQ across an exit. Of the two, only Bochs has nRIP.
 */
static inline bool quirk_prefers_v_irq(void)
{
    return !(svm_setup.features & SVM_NRIP);
}

/* QEMU aborts if a guest writes CR8 while V_IRQ is set, so such a write has to exit. */
static inline bool quirk_must_intercept_cr8(const struct vmcb *vmcb)
{
    return quirk_prefers_v_irq() && (vmcb->virtual_interrupt & V_IRQ);
}

/*
 * On QEMU 10, the intercept for reads of CR0 decides whether a read of any control register exits,
 * so reads of CR4 exit only if it is set. QEMU is recognized by its lack of nRIP.
 */
static inline bool quirk_must_intercept_cr0_reads(void)
{
    return !(svm_setup.features & SVM_NRIP);
}

/*
 * Bochs holds real interrupts back from a guest that was entered with RFLAGS.IF clear. So while a
 * guest has IF clear, root mode takes them itself at every QUIRK_EXITS_PER_POLL-th exit.
 */
static inline void quirk_poll_interrupts(struct vcpu *vcpu, const struct vmcb *vmcb)
{
    if (likely(--to_svm(vcpu)->exits_until_poll))
        return;
    to_svm(vcpu)->exits_until_poll = QUIRK_EXITS_PER_POLL;
    if (vmcb->rflags & RFLAGS_IF)
        return;
    stgi();
    interrupts_let_in();
    vcpu_note(vcpu->cpu->sched.current, WORK_LOOK);
}

/* QEMU has no pause filter. Then every PAUSE exits, but only while another vCPU waits. */
static inline void quirk_choose_pause_exits(struct vcpu *vcpu)
{
    if (likely(!to_svm(vcpu)->lacks_pause_filter))
        return;
    vmcb_to_change(vcpu)->intercepts &= ~INTERCEPT(PAUSE);
    if (vcpu->cpu->sched.contended)
        vmcb_of(vcpu)->intercepts |= INTERCEPT(PAUSE);
}

/* Bochs's VMRUN does not load CR2 from the VMCB. */
static inline void quirk_load_cr2(const struct vcpu *vcpu)
{
    write_cr2(vmcb_of(vcpu)->cr2);
}

/*
 * The further faults that must exit once `event` has been injected.
 *
 * Bochs quits at a triple fault without looking at the SHUTDOWN intercept. So #DF always exits, and
 * after a #DF is injected, so does any fault that would be the third.
 *
 * QEMU does not turn a fault in the delivery of an injected #GP into a #DF, so root mode does.
 */
static inline uint32_t quirk_faults_after(struct event event)
{
    const uint32_t of_segments = BIT(VECTOR_TS) | BIT(VECTOR_NP) | BIT(VECTOR_SS);

    if (!event.info || event_type(event) != EVENT_EXCEPTION)
        return 0;
    if (event_vector(event) == VECTOR_DF)
        return of_segments | BIT(VECTOR_GP) | BIT(VECTOR_PF);
    return event_vector(event) == VECTOR_GP && quirk_gp_intercept() ? of_segments : 0;
}

/* The exceptions that exit at all times. */
static inline uint32_t quirk_exception_intercepts(const struct vcpu *vcpu)
{
    return exit_exception_bitmap(vcpu) | quirk_gp_intercept() | BIT(VECTOR_DF);
}

/*
 * Drops the intercepts of quirk_faults_after() when one of those faults exits outside a delivery,
 * which shows that the injected event has arrived. The caller still injects the fault rather than
 * retrying the instruction, since a fault that follows a task switch would not be raised again.
 */
static inline void quirk_end_watch(struct vcpu *vcpu, uint8_t vector)
{
    if (!((quirk_exception_intercepts(vcpu) | quirk_faults_after(vcpu->event)) & BIT(vector)))
        vmcb_to_change(vcpu)->exception_intercepts = quirk_exception_intercepts(vcpu);
}

/*
 * QEMU hands a machine check to the guest in spite of the intercept. If the guest has no handler,
 * the fault in its delivery exits, and this returns VECTOR_MC for that fault's `vector`.
 */
static inline uint8_t quirk_find_machine_check(struct vcpu *vcpu, uint8_t vector)
{
    if (vcpu->event.info != event_make(EVENT_EXCEPTION, VECTOR_MC).info)
        return vector;
    vcpu->event.info = 0;
    return VECTOR_MC;
}

/*
 * If a nested page fault interrupts the delivery of V_IRQ, QEMU reports an exception with that
 * vector, and leaves V_IRQ set. On hardware this could only drop a fault, which comes again.
 */
static inline bool quirk_is_still_in_v_irq(const struct vmcb *vmcb, struct event event)
{
    return svm_is_delivering(vmcb) && event_type(event) == EVENT_EXCEPTION &&
           event_vector(event) == vmcb->virtual_vector;
}
