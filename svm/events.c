/*
 * Event injection on AMD-V. The virtual interrupt request, V_IRQ, has two uses. With the VINTR
 * intercept it asks for an exit when the guest can take an interrupt. Without, it delivers one as
 * EVENTINJ does, and stays in place if an exit comes first (APM volume 2, "Injecting Virtual (INTR)
 * Interrupts").
 */
#include "svm/quirks.h"

void svm_end_shadow(struct vcpu *vcpu)
{
    vmcb_of(vcpu)->interrupt_state = 0;
}

bool svm_is_delivering(const struct vmcb *vmcb)
{
    return (vmcb->virtual_interrupt & V_IRQ) && !(vmcb->intercepts & INTERCEPT(VINTR));
}

void svm_note_iret(struct vcpu *vcpu)
{
    vmcb_to_change(vcpu)->intercepts &= ~INTERCEPT(IRET);
    to_svm(vcpu)->nmi_state = NMI_RETURNING;
    to_svm(vcpu)->iret_rip = vmcb_of(vcpu)->rip;
}

unsigned svm_blocked_events(struct vcpu *vcpu)
{
    const struct vmcb *vmcb = vmcb_of(vcpu);
    struct svm_vcpu *svm = to_svm(vcpu);

    if (svm->nmi_state == NMI_RETURNING && vmcb->rip != svm->iret_rip)
        svm->nmi_state = NMI_OPEN;
    if (vmcb->interrupt_state & INTERRUPT_SHADOW)
        return EVENTS_INTERRUPT | EVENTS_NMI;
    return (svm->nmi_state != NMI_OPEN ? EVENTS_NMI : 0) |
           (!(vmcb->rflags & RFLAGS_IF) || svm_is_delivering(vmcb) ? EVENTS_INTERRUPT : 0);
}

/*
 * AMD-V has no threshold, so every write to CR8 exits while the core wants one. So does a write
 * that has to clear the lower half of the TPR, which V_TPR lacks.
 */
void svm_intercept_cr_writes(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);
    bool cr8_exits =
        vcpu->tpr_threshold || (vcpu->tpr & TPR_SUBCLASS) || quirk_must_intercept_cr8(vmcb);

    vmcb->cr_writes = BIT(0) | BIT(4) | (cr8_exits ? BIT(8) : 0);
}

static void inject_interrupt(struct vcpu *vcpu, struct event event)
{
    struct vmcb *vmcb = vmcb_of(vcpu);

    if (!quirk_prefers_v_irq()) {
        svm_end_shadow(vcpu);
        vmcb->event = event.info;
        return;
    }
    vmcb_to_change(vcpu)->intercepts &= ~INTERCEPT(VINTR);
    vmcb->virtual_interrupt |= V_IRQ;
    vmcb->virtual_vector = event_vector(event);
    svm_intercept_cr_writes(vcpu);
}

void svm_inject(struct vcpu *vcpu, struct event event)
{
    struct vmcb *vmcb = vmcb_of(vcpu);

    if (event_type(event) == EVENT_INTERRUPT) {
        inject_interrupt(vcpu, event);
        return;
    }
    if (event_type(event) == EVENT_NMI) {
        to_svm(vcpu)->nmi_state = NMI_IN_HANDLER;
        vmcb->intercepts |= INTERCEPT(IRET);
    }
    vmcb_to_change(vcpu)->exception_intercepts |= quirk_faults_after(event);
    svm_end_shadow(vcpu);
    vmcb->event = event.info;
    vmcb->event_error_code = event.error_code;
}

/*
 * An NMI is waiting for the end of the guest's NMI handler, and AMD-V exits before the IRET rather
 * than after it. So single-step the IRET, to deliver the NMI ahead of any interrupt. False if the
 * guest is not at that IRET, or cannot be stepped now.
 */
static bool step_over_iret(struct vcpu *vcpu)
{
    struct svm_vcpu *svm = to_svm(vcpu);
    struct vmcb *vmcb = vmcb_of(vcpu);

    if (svm->nmi_state != NMI_RETURNING || vmcb->rip != svm->iret_rip || vmcb->event ||
        svm_is_delivering(vmcb) || (vmcb->rflags & RFLAGS_TF))
        return false;
    svm->stepping = true;
    svm->dr6_before_step = vmcb->dr6;
    vmcb->rflags |= RFLAGS_TF; /* the IRET pops RFLAGS, which clears it again */
    return true;
}

bool svm_end_step(struct vcpu *vcpu, uint32_t exit_code)
{
    struct svm_vcpu *svm = to_svm(vcpu);
    struct vmcb *vmcb = vmcb_to_change(vcpu);

    svm->stepping = false;
    if (exit_code != VMEXIT_EXCP0 + VECTOR_DB) {
        if (vmcb->rip == svm->iret_rip)
            vmcb->rflags &= ~RFLAGS_TF;
        return false;
    }
    vmcb->dr6 = svm->dr6_before_step;
    svm->nmi_state = NMI_OPEN;
    return true;
}

bool svm_set_windows(struct vcpu *vcpu, unsigned events)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);
    bool nmi_covered =
        !(events & EVENTS_NMI) || to_svm(vcpu)->nmi_state == NMI_IN_HANDLER || step_over_iret(vcpu);

    vmcb->intercepts |= INTERCEPT(HLT);
    if (!events && vcpu->halts_alone)
        vmcb->intercepts &= ~INTERCEPT(HLT);
    if (svm_is_delivering(vmcb))
        return nmi_covered && !(events & EVENTS_INTERRUPT);
    if (events & EVENTS_INTERRUPT) {
        vmcb->intercepts |= INTERCEPT(VINTR);
        vmcb->virtual_interrupt |= V_IRQ;
    } else {
        vmcb->intercepts &= ~INTERCEPT(VINTR);
        vmcb->virtual_interrupt &= ~V_IRQ;
    }
    svm_intercept_cr_writes(vcpu);
    return nmi_covered;
}

void svm_load_tpr(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_of(vcpu);

    vmcb->virtual_interrupt = (vmcb->virtual_interrupt & ~V_TPR) | vcpu->tpr >> LAPIC_CLASS_SHIFT;
    svm_intercept_cr_writes(vcpu);
}

void svm_forget_events(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);

    vmcb->intercepts &= ~(INTERCEPT(VINTR) | INTERCEPT(IRET));
    vmcb->virtual_interrupt &= ~V_IRQ;
    vmcb->event = 0;
    svm_end_shadow(vcpu);
    to_svm(vcpu)->nmi_state = NMI_OPEN;
    to_svm(vcpu)->stepping = false;
}
