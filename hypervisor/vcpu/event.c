/* Exceptions and interrupts on their way into a guest. */
#include "hypervisor/vcpu/event.h"

#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/trap.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/pc/irq.h"
#include "hypervisor/pc/lazy_eoi.h"
#include "hypervisor/pc/timers.h"
#include "hypervisor/vcpu/backend.h"

/* When the CPU cannot say that a guest has become ready for an event, look again after this. */
#define RETRY_US 100

#define WITH_ERROR_CODE                                                                            \
    (BIT(VECTOR_DF) | BIT(VECTOR_TS) | BIT(VECTOR_NP) | BIT(VECTOR_SS) | BIT(VECTOR_GP) |          \
     BIT(VECTOR_PF) | BIT(VECTOR_AC))
#define CONTRIBUTORY                                                                               \
    (BIT(VECTOR_DE) | BIT(VECTOR_TS) | BIT(VECTOR_NP) | BIT(VECTOR_SS) | BIT(VECTOR_GP))

static struct event make_event(enum event_type type, uint8_t vector)
{
    return (struct event){.info = EVENT_VALID | (uint32_t)type << EVENT_TYPE_SHIFT | vector};
}

/* Intel SDM volume 3, "Conditions for Generating a Double Fault". */
static bool escalates(struct event first, uint8_t second)
{
    uint8_t vector = event_vector(first);

    if (!first.info || event_type(first) != EVENT_EXCEPTION || vector >= EXCEPTION_COUNT)
        return false;
    if (vector == VECTOR_PF || vector == VECTOR_DF)
        return (CONTRIBUTORY | BIT(VECTOR_PF)) & BIT(second);
    return (CONTRIBUTORY & BIT(vector)) && (CONTRIBUTORY & BIT(second));
}

NOINLINE void event_raise(struct vcpu *vcpu, uint8_t vector, uint32_t error_code)
{
    if (vcpu_is_loader(vcpu)) {
        partition_crash(vcpu, "%s", trap_name(vector));
        return;
    }
    if (escalates(vcpu->event, vector)) {
        if (event_vector(vcpu->event) == VECTOR_DF) {
            partition_crash(vcpu, "triple fault");
            return;
        }
        vector = VECTOR_DF;
        error_code = 0;
    }
    vcpu->event = make_event(EVENT_EXCEPTION, vector);
    if ((WITH_ERROR_CODE & BIT(vector)) && (vcpu_get(vcpu, REGISTER_CR0) & CR0_PE)) {
        vcpu->event.info |= EVENT_HAS_ERROR;
        vcpu->event.error_code = error_code;
    }
    /* A fault pushes RF, so that the restarted instruction does not hit its breakpoint again. */
    if (vector != VECTOR_DB && vector != VECTOR_DF)
        vcpu_set(vcpu, REGISTER_RFLAGS, vcpu_get(vcpu, REGISTER_RFLAGS) | RFLAGS_RF);
    vcpu_note(vcpu, WORK_LOOK);
}

NOINLINE void event_raise_debug(struct vcpu *vcpu, uint64_t causes)
{
    if (vcpu->debug.armed && debug_takes_trap(vcpu, &causes))
        return;
    vcpu_set(vcpu, REGISTER_DR6, (vcpu_get(vcpu, REGISTER_DR6) & ~DR6_BREAKPOINTS) | causes);
    vcpu_set(vcpu, REGISTER_DR7, vcpu_get(vcpu, REGISTER_DR7) & ~DR7_GD);
    event_raise(vcpu, VECTOR_DB, 0);
}

NOINLINE void event_requeue(struct vcpu *vcpu, struct event event)
{
    unsigned type = event_type(event);
    uint8_t vector = event_vector(event);

    /* RIP is still at an INT, INT3 or INTO instruction, which will raise its event again. */
    if (type > EVENT_EXCEPTION ||
        (type == EVENT_EXCEPTION && (vector == VECTOR_BP || vector == VECTOR_OF)))
        return;
    vcpu->event = make_event(type, vector);
    vcpu->event.info |= event.info & EVENT_HAS_ERROR;
    vcpu->event.error_code = event.error_code;
    vcpu_note(vcpu, WORK_LOOK);
}

static unsigned waiting_events(const struct vcpu *vcpu)
{
    return (vcpu->nmis ? EVENTS_NMI : 0) | (irq_is_pending(vcpu) ? EVENTS_INTERRUPT : 0);
}

static void choose_event(struct vcpu *vcpu, unsigned waiting)
{
    unsigned open = waiting & ~backend_blocked_events(vcpu);

    if (open & EVENTS_NMI) {
        vcpu->event = make_event(EVENT_NMI, VECTOR_NMI);
        vcpu->nmis--;
    } else if (open & EVENTS_INTERRUPT) {
        int vector = irq_acknowledge(vcpu);

        if (vector >= 0)
            vcpu->event = make_event(EVENT_INTERRUPT, (uint8_t)vector);
    }
    /* While one NMI is being handled, a CPU remembers only one more. */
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

/* Nearly always, the local APIC is the only one that may have something. */
static bool has_other_events(const struct vcpu *vcpu)
{
    return unlikely(vcpu->event.info | vcpu->nmis | vcpu->windows | vcpu->upcall) ||
           unlikely(irq_pic_calls(vcpu));
}

static void inject_from_apic(struct vcpu *vcpu, uint8_t vector)
{
    lazy_eoi_offer(vcpu);
    backend_inject(vcpu, make_event(EVENT_INTERRUPT, vector));
    vcpu->activity = ACTIVITY_RUNNING;
}

void event_deliver(struct vcpu *vcpu)
{
    int vector;

    lazy_eoi_settle(vcpu);
    vector = lapic_pending(&vcpu->lapic);
    if (has_other_events(vcpu)) {
        event_deliver_among(vcpu, waiting_events(vcpu));
    } else if (vector >= 0 && (backend_blocked_events(vcpu) & EVENTS_INTERRUPT)) {
        event_deliver_among(vcpu, EVENTS_INTERRUPT);
    } else if (vector >= 0) {
        lapic_acknowledge(&vcpu->lapic, (uint8_t)vector);
        inject_from_apic(vcpu, (uint8_t)vector);
    }
}

/* A real device's interrupt that finds the guest ready never waits in the IRR. */
static bool deliver_arrived(struct vcpu *vcpu)
{
    uint8_t vector = vcpu->arrived;

    lazy_eoi_settle(vcpu);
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

    if (work & ~(uint32_t)(WORK_DELIVER | WORK_POSTED))
        return work == WORK_ARRIVED && deliver_arrived(vcpu);
    atomic_clear(&vcpu->pending, work);
    if (work & WORK_POSTED)
        irq_take_posted(vcpu);
    event_deliver(vcpu);
    return true;
}
