/* Connects a vCPU's timers to the TSC. */
#include "hypervisor/pc/wiring.h"

#include "hypervisor/paravirt/paravirt.h"

/* In TSC ticks. With these steps, timer_lead settles where four timers in five are on time. */
#define LEAD_STEP_UP   128
#define LEAD_STEP_DOWN 32
#define MAX_LEAD_US    20

/* The least that an entry takes, in TSC ticks: it begins by loading 16 registers. */
#define ENTRY_TICKS 16

/* The real TSC at which the guest's will have gone from `guest_now` to `guest_deadline`. */
static uint64_t host_deadline(const struct vcpu *vcpu, uint64_t now, uint64_t guest_now,
                              uint64_t guest_deadline)
{
    uint64_t multiplier = vcpu->partition->tsc_multiplier;
    uint64_t ticks = guest_deadline - guest_now;

    /* Rounded up, so that the guest's TSC has got there. */
    if (unlikely(multiplier))
        ticks = min_u64(multiply_divide(ticks, BIT(TSC_FRACTION_BITS), multiplier), NEVER - 1) + 1;
    return now + min_u64(ticks, NEVER - now);
}

static uint64_t apic_deadline(const struct vcpu *vcpu, uint64_t now)
{
    const struct lapic *lapic = &vcpu->lapic;
    uint64_t guest_now = vcpu_tsc(vcpu, now);

    if (lapic->state.tsc_deadline)
        return lapic->state.tsc_deadline > guest_now
                   ? host_deadline(vcpu, now, guest_now, lapic->state.tsc_deadline)
                   : now;
    return clock_when(vcpu->partition->start_tsc, lapic_timer_expiry(lapic), NS_PER_SECOND);
}

static NOINLINE uint64_t poll_channel(struct vcpu *vcpu, uint64_t now, uint64_t guest_now)
{
    if (vcpu->timer_deadline > guest_now)
        return host_deadline(vcpu, now, guest_now, vcpu->timer_deadline);
    vcpu->timer_deadline = 0;
    channel_raise(vcpu->partition, atomic_get(&vcpu->timer_channel));
    return NEVER;
}

static void set_deadline(struct vcpu *vcpu, uint64_t now)
{
    uint64_t due = apic_deadline(vcpu, now);

    vcpu->deadline = min_u64(vcpu->other_deadline, due == NEVER ? NEVER : due - vcpu->timer_lead);
}

static void poll_apic(struct vcpu *vcpu, uint64_t now)
{
    uint64_t due = max_u64(apic_deadline(vcpu, now), now);

    if (due - now > vcpu->timer_lead)
        return;
    lapic_timer_poll(&vcpu->lapic, partition_nanoseconds(vcpu->partition, due),
                     vcpu_tsc(vcpu, due));
    vcpu->hold_until = due;
}

static uint64_t poll_model(struct vcpu *vcpu, uint64_t now)
{
    if (unlikely(vcpu->model_deadline <= now)) {
        vcpu->model_deadline = NEVER;
        vcpu_note(vcpu, WORK_MODEL);
    }
    return vcpu->model_deadline;
}

void timers_poll(struct vcpu *vcpu, uint64_t now)
{
    uint64_t other = poll_model(vcpu, now);

    poll_apic(vcpu, now);
    if (vcpu->timer_deadline)
        other = min_u64(other, poll_channel(vcpu, now, vcpu_tsc(vcpu, now)));
    if (vcpu->index == 0)
        other = min_u64(other, pc_pit_poll(vcpu->partition, now));
    vcpu->other_deadline = other;
    set_deadline(vcpu, now);
}

void timers_hold_and_learn(struct vcpu *vcpu)
{
    uint64_t until = vcpu->hold_until - ENTRY_TICKS;
    uint64_t now = rdtsc();

    vcpu->hold_until = 0;
    if (now < until)
        vcpu->timer_lead -= min_u64(min_u64((until - now) / 4, LEAD_STEP_DOWN), vcpu->timer_lead);
    else if (vcpu->timer_lead < clock_us(MAX_LEAD_US))
        vcpu->timer_lead += min_u64(now - until, LEAD_STEP_UP);
    while (rdtsc() < until)
        continue;
}

void timers_plan_apic(struct vcpu *vcpu)
{
    set_deadline(vcpu, vcpu->exited_at);
    if (unlikely(vcpu->deadline <= vcpu->exited_at))
        vcpu_note(vcpu, WORK_TIMERS);
    else
        clock_set_timer(vcpu->cpu, timers_next(vcpu));
}

void timers_look_by(struct vcpu *vcpu, uint64_t time)
{
    vcpu->other_deadline = min_u64(vcpu->other_deadline, time);
    vcpu->deadline = min_u64(vcpu->deadline, time);
    clock_set_timer(vcpu->cpu, timers_next(vcpu));
}
