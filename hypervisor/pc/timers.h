/*
 * Connects a vCPU's timers to the TSC. They run on no tick: it has one deadline, for its APIC
 * timer, its timer channel, its device model and, on vCPU 0, the PIT. For the vCPU whose turn it is
 * on this CPU.
 */
#pragma once

#include "hypervisor/partition/partition.h"

/* When the CPU's timer is to fire. */
static inline uint64_t timers_next(const struct vcpu *vcpu)
{
    return min_u64(vcpu->turn_end, vcpu->deadline);
}

/* Raises what is due, and sets the vCPU's deadline. */
void timers_poll(struct vcpu *vcpu, uint64_t now);

/* After a write to its APIC's timer: sets the deadline and the CPU's timer. */
void timers_plan_apic(struct vcpu *vcpu);

/* Sees to it that the vCPU takes the long path by then. */
void timers_look_by(struct vcpu *vcpu, uint64_t time);

void timers_hold_and_learn(struct vcpu *vcpu);

/*
 * The last thing before an entry. The APIC's timer is raised early, by as long as the way to here
 * usually takes, so that its interrupt is on time. This waits for what is left.
 */
static inline void timers_hold(struct vcpu *vcpu)
{
    if (unlikely(vcpu->hold_until))
        timers_hold_and_learn(vcpu);
}
