/* Event injection on VT-x. */
#include "vmx/vmx.h"

void vmx_end_shadow(struct vcpu *vcpu)
{
    uint64_t blocking = vmread(GUEST_INTERRUPTIBILITY);

    (void)vcpu;
    if (likely(!(blocking & BLOCKED_SHADOW)))
        return;
    vmwrite(GUEST_INTERRUPTIBILITY, blocking & ~BLOCKED_SHADOW);
    /*
     * A single step that the shadow held back merges with the one that the core now raises. Most
     * shadows are those of STI before HLT, with no step, and under KVM this field costs two exits.
     */
    if ((blocking & BLOCKED_BY_MOV_SS) || (vmread(GUEST_RFLAGS) & RFLAGS_TF))
        vmwrite_bits(GUEST_PENDING_DEBUG, DR6_BS, false);
}

unsigned vmx_blocked_events(struct vcpu *vcpu)
{
    uint64_t blocking = vmread(GUEST_INTERRUPTIBILITY);

    (void)vcpu;
    if (blocking & BLOCKED_SHADOW)
        return EVENTS_INTERRUPT | EVENTS_NMI;
    return (blocking & BLOCKED_BY_NMI ? EVENTS_NMI : 0) |
           (vmread(GUEST_RFLAGS) & RFLAGS_IF ? 0 : EVENTS_INTERRUPT);
}

void vmx_inject(struct vcpu *vcpu, struct event event)
{
    /*
     * Delivery ends a shadow anyway, and the entry refuses some shadows under single-stepping (SDM
     * volume 3, "Checks on Guest Non-Register State").
     */
    if (event_type(event) == EVENT_EXCEPTION)
        vmx_end_shadow(vcpu);
    /*
     * An NMI whose delivery was cut short has already blocked NMIs, and the entry refuses to inject
     * one then (SDM volume 3, "Checks on Guest Non-Register State").
     */
    if (event_type(event) == EVENT_NMI)
        vmwrite_bits(GUEST_INTERRUPTIBILITY, BLOCKED_BY_NMI, false);
    if (event.info & EVENT_HAS_ERROR)
        vmwrite(ENTRY_ERROR_CODE, event.error_code);
    vmwrite(ENTRY_EVENT, event.info);
}

bool vmx_set_windows(struct vcpu *vcpu, unsigned events)
{
    /* Some CPUs open the NMI window in the shadow of STI, and would then exit without end. */
    bool stuck = (events & EVENTS_NMI) && (vmread(GUEST_INTERRUPTIBILITY) & BLOCKED_BY_STI);
    uint32_t controls = vmx_setup.proc;

    if (!events && vcpu->halts_alone) {
        controls &= ~PROC_HLT;
        if (vmx_setup.watched_flags)
            vmx_quirk_set_polling(vcpu, vmread(GUEST_RFLAGS));
    }
    if ((events & EVENTS_INTERRUPT) || stuck)
        controls |= PROC_INTERRUPT_WINDOW;
    if ((events & EVENTS_NMI) && !stuck)
        controls |= PROC_NMI_WINDOW;
    vmwrite(PROC_CONTROLS, controls);
    return !stuck;
}

/*
 * Without the TPR shadow, the write fails and every access to CR8 exits. With a lent APIC the CPU
 * ignores the threshold, so it has to be given the vector that is held back.
 */
void vmx_load_tpr(struct vcpu *vcpu)
{
    if (vcpu->apic_is_lent && vcpu->tpr_threshold)
        vcpu_note(vcpu, WORK_DELIVER);
    vmwrite(TPR_THRESHOLD, vcpu->tpr_threshold);
}

void vmx_forget_events(struct vcpu *vcpu)
{
    (void)vcpu;
    vmwrite(ENTRY_EVENT, 0);
    vmwrite(GUEST_INTERRUPTIBILITY, 0);
    vmwrite(GUEST_PENDING_DEBUG, 0);
}
