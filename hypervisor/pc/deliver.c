/* Chooses which event a guest takes next: an exception, an NMI or an interrupt. */
#include "hypervisor/pc/wiring.h"

/* If the back end cannot promise an exit when the guest unblocks an event, poll this often. */
#define RETRY_US 100

static unsigned waiting_events(const struct vcpu *vcpu)
{
    return (vcpu->nmis ? EVENTS_NMI : 0) | (irq_is_pending(vcpu) ? EVENTS_INTERRUPT : 0);
}

/* Takes the next interrupt from its controller. Returns the vector, or -1 if it was withdrawn. */
static int acknowledge(struct vcpu *vcpu)
{
    struct pc *pc = &vcpu->partition->pc;
    int vector;

    if (vcpu->upcall) {
        vcpu->upcall = false;
        return vcpu->partition->pv.vector;
    }
    if (irq_pic_calls(vcpu)) {
        spin_lock(&pc->lock);
        vector = pic_acknowledge(&pc->pic);
        spin_unlock(&pc->lock);
        return vector;
    }
    vector = lapic_pending(&vcpu->lapic);
    if (vector >= 0) {
        lapic_acknowledge(&vcpu->lapic, (uint8_t)vector);
        lazy_eoi_offer(vcpu);
    }
    return vector;
}

static void choose_event(struct vcpu *vcpu, unsigned waiting)
{
    unsigned open = waiting & ~backend_blocked_events(vcpu);

    if (open & EVENTS_NMI) {
        vcpu->event = event_make(EVENT_NMI, VECTOR_NMI);
        vcpu->nmis--;
    } else if (open & EVENTS_INTERRUPT) {
        int vector = acknowledge(vcpu);

        if (vector >= 0)
            vcpu->event = event_make(EVENT_INTERRUPT, (uint8_t)vector);
    }
    /*
     * While one NMI is being handled, a CPU remembers only one more (SDM volume 3, "Handling
     * Multiple NMIs").
     */
    if (vcpu->nmis > 1)
        vcpu->nmis = 1;
}

NOINLINE void event_deliver_among(struct vcpu *vcpu, unsigned waiting)
{
    if (waiting && !vcpu->event.info)
        choose_event(vcpu, waiting);
    if (vcpu->event.info) {
        backend_inject(vcpu, vcpu->event);
        vcpu->event.info = 0;
        vcpu->activity = ACTIVITY_RUNNING;
        waiting = waiting_events(vcpu);
    }
    if (vcpu->activity != ACTIVITY_RUNNING || (!waiting && !vcpu->windows))
        return;
    vcpu->windows = (uint8_t)waiting;
    if (!backend_set_windows(vcpu, waiting))
        timers_look_by(vcpu, rdtsc() + clock_us(RETRY_US));
}

/* Whether any source but the local APIC needs attention, which is rare. */
static bool has_other_events(const struct vcpu *vcpu)
{
    return unlikely(vcpu->event.info | vcpu->nmis | vcpu->windows | vcpu->upcall) ||
           unlikely(irq_pic_calls(vcpu));
}

static void inject_from_apic(struct vcpu *vcpu, uint8_t vector)
{
    lazy_eoi_offer(vcpu);
    backend_inject(vcpu, event_make(EVENT_INTERRUPT, vector));
    vcpu->activity = ACTIVITY_RUNNING;
}

/* The CPU delivers from then on, and root mode only has to end a halt. */
static void lend_apic(struct vcpu *vcpu)
{
    if (backend_lend_apic(vcpu) && vcpu->activity == ACTIVITY_HALTED &&
        !(backend_blocked_events(vcpu) & EVENTS_INTERRUPT))
        vcpu->activity = ACTIVITY_RUNNING;
}

void event_deliver(struct vcpu *vcpu)
{
    int vector;

    irq_catch_up(vcpu);
    if (backend.borrows_apics && lapic_is_x2apic(&vcpu->lapic) && !vcpu->debug.wanted.flags)
        lend_apic(vcpu);
    vector = lapic_pending(&vcpu->lapic);
    if (has_other_events(vcpu)) {
        event_deliver_among(vcpu, waiting_events(vcpu));
    } else if (vector >= 0 && (backend_blocked_events(vcpu) & EVENTS_INTERRUPT)) {
        event_deliver_among(vcpu, EVENTS_INTERRUPT);
    } else if (vector >= 0) {
        lapic_acknowledge(&vcpu->lapic, (uint8_t)vector);
        inject_from_apic(vcpu, (uint8_t)vector);
    }
    tpr_push(vcpu);
}

/* Injects a real device's interrupt at once, past the IRR, if the guest is ready for it. */
static bool deliver_arrived(struct vcpu *vcpu)
{
    uint8_t vector = vcpu->arrived;

    irq_catch_up(vcpu);
    if (has_other_events(vcpu) || (backend_blocked_events(vcpu) & EVENTS_INTERRUPT) ||
        !lapic_pass_through(&vcpu->lapic, vector))
        return false;
    atomic_clear(&vcpu->pending, WORK_ARRIVED);
    inject_from_apic(vcpu, vector);
    return true;
}

NOINLINE FLATTEN bool event_deliver_at_once(struct vcpu *vcpu)
{
    uint32_t work = atomic_get(&vcpu->pending);

    if (work == WORK_ARRIVED && !vcpu->apic_is_lent && deliver_arrived(vcpu))
        return true;
    if (work & ~(uint32_t)(WORK_DELIVER | WORK_INTERRUPTS))
        return false;
    atomic_clear(&vcpu->pending, work);
    if (work & WORK_INTERRUPTS)
        irq_take(vcpu, work);
    event_deliver(vcpu);
    return true;
}
