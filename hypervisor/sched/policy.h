/* What a partition's ephor_schedule means: where its vCPUs may run, and for how long. */
#pragma once

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/partition/partition.h"
#include "lib/cpuset.h"

/* For the loader's main vCPU. Returns what EPHOR_CALL_PARTITION_SCHEDULE does. */
int64_t policy_set(struct partition *partition, const struct ephor_schedule *schedule);

/*
 * Gives back the CPUs that a partition has exclusively. Where cores must not be shared, each thread
 * but a core's first is then kept from guests. For the loader, whose id also means "no owner", this
 * acts on all the CPUs that nobody has.
 */
void policy_release(const struct partition *partition);

static inline bool policy_allows(const struct partition *partition, const struct cpu *cpu)
{
    uint32_t owner = atomic_get(&cpu->sched.owner);

    return cpuset_has(&partition->schedule.cpus, cpu->index) && (!owner || owner == partition->id);
}

/* The same for one vCPU, which a reservation ties to one CPU. */
static inline bool policy_suits(const struct vcpu *vcpu, const struct cpu *cpu)
{
    const struct cpu *home = atomic_get(&vcpu->sched.home);

    return home ? home == cpu : policy_allows(vcpu->partition, cpu);
}

/* The suitable CPU with the fewest vCPUs; `fallback` if a change is under way and there is none. */
struct cpu *policy_choose_cpu(const struct vcpu *vcpu, struct cpu *fallback);

/* A suitable CPU that has at least two vCPUs fewer to run than `busy`, or NULL. */
struct cpu *policy_lighter_cpu(const struct vcpu *vcpu, const struct cpu *busy);

/* The TSC ticks that each of a partition's vCPUs gets in a round of the run queue. */
int64_t policy_quantum(const struct partition *partition);

/*
 * Whether a partition's vCPUs wait for its cap. Those of a paused, crashed or dying partition do
 * not: they run none of its code, and the loader is waiting for them to stop.
 */
bool policy_throttles(const struct partition *partition);

/*
 * The cap, for a vCPU's own CPU. The first returns the TSC from which the vCPU may run, the second
 * the TSC at which it must stop, and the third pays for the turn afterwards.
 */
uint64_t policy_draw_tokens(struct vcpu *vcpu, uint64_t now);
uint64_t policy_turn_limit(const struct vcpu *vcpu, uint64_t now);
void policy_spend_tokens(struct vcpu *vcpu, uint64_t began);
