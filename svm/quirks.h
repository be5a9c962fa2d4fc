/*
 * What Bochs 2.7's AMD-V needs beyond the manual. All of it is harmless on hardware. Two faults
 * have no cure: a guest that runs with interrupts off and takes no exits cannot be preempted, and
 * DR6 does not give the cause of an intercepted #DB.
 */
#pragma once

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/exit.h"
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

/* It cannot run an SMI's handler inside a guest. Only old real CPUs also lack decode assists. */
static inline bool quirk_must_intercept_smi(void)
{
    return !(svm_setup.features & SVM_DECODE_ASSISTS);
}

/* Few enough that the UART's FIFO cannot overflow meanwhile. */
#define QUIRK_EXITS_PER_POLL 32

/* It clears V_IRQ at each exit, and overlooks a window that is already open at entry. */
static inline void quirk_keep_window(struct vcpu *vcpu, struct vmcb *vmcb)
{
    if (likely(!(vmcb->intercepts & INTERCEPT(VINTR))))
        return;
    vmcb->virtual_interrupt |= V_IRQ;
    if (vmcb->rflags & RFLAGS_IF)
        vcpu_note(vcpu, WORK_DELIVER);
}

/*
 * So V_IRQ cannot be trusted with a delivery there, while QEMU may deliver EVENTINJ twice. Of the
 * two, only Bochs has nRIP.
 */
static inline bool quirk_prefers_v_irq(void)
{
    return !(svm_setup.features & SVM_NRIP);
}

/* QEMU 10 goes by CR0's intercept for reads of every control register. It has no nRIP. */
static inline bool quirk_must_intercept_cr0_reads(void)
{
    return !(svm_setup.features & SVM_NRIP);
}

/* Bochs masks real interrupts if the guest is entered with its own off, so let them in at times. */
static inline void quirk_poll_interrupts(struct vcpu *vcpu, const struct vmcb *vmcb)
{
    if (likely(--to_svm(vcpu)->exits_until_poll))
        return;
    to_svm(vcpu)->exits_until_poll = QUIRK_EXITS_PER_POLL;
    if (vmcb->rflags & RFLAGS_IF)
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
 * The faults to intercept from the injection of an event on. Bochs quits at a triple fault before
 * it looks at the SHUTDOWN intercept, so #DF exits, and then what would be the third. QEMU does not
 * merge a second fault with an injected #GP.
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
 * Such a fault outside a delivery shows that the delivery has succeeded. It is still passed on: one
 * that comes after a task switch would not come again.
 */
static inline void quirk_end_watch(struct vcpu *vcpu, uint8_t vector)
{
    if (!((quirk_exception_intercepts(vcpu) | quirk_faults_after(vcpu->event)) & BIT(vector)))
        vmcb_to_change(vcpu)->exception_intercepts = quirk_exception_intercepts(vcpu);
}
