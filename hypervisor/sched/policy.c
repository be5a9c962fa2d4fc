/* Where a partition's vCPUs may run, and for how long. */
#include "hypervisor/sched/policy.h"

#include "hypervisor/cpu/mitigations.h"

#define QUANTUM_US_PER_WEIGHT 40
#define MIN_QUANTUM_US        40

#define TOKEN_DRAW_MS   1
#define BUCKET_DEPTH_MS 10

/* The owner of a hardware thread that only a partition which owns the whole core may use. */
#define RESERVED EPHOR_MAX_PARTITIONS

static uint32_t default_owner(unsigned cpu)
{
    return mitigations_first_thread(cpu) == cpu ? 0 : RESERVED;
}

static bool is_foreign(const struct partition *partition, unsigned cpu)
{
    uint32_t owner = cpus[cpu]->sched.owner;

    return owner && owner != partition->id;
}

/* Whether `partition` would have the CPUs that it needs, if `taker` owned just `taken` (or NULL).
 */
static bool can_run(const struct ephor_schedule *schedule, const struct partition *partition,
                    const struct partition *taker, const struct ephor_cpuset *taken)
{
    unsigned needed = schedule->budget_us ? partition->vcpu_count : 1;

    cpuset_for_each (cpu, &schedule->cpus) {
        uint32_t owner = cpus[cpu]->sched.owner;

        if (taken && cpuset_has(taken, cpu))
            continue;
        if (owner == taker->id ? !default_owner(cpu) : !is_foreign(partition, cpu))
            needed--;
        if (!needed)
            return true;
    }
    return false;
}

static bool can_own(const struct partition *partition, const struct ephor_cpuset *wanted)
{
    cpuset_for_each (cpu, wanted) {
        if (!cpuset_has(wanted, mitigations_first_thread(cpu)) ||
            (is_foreign(partition, cpu) && cpus[cpu]->sched.owner != RESERVED))
            return false;
    }
    for (unsigned id = 0; id < EPHOR_MAX_PARTITIONS; id++) {
        const struct partition *other = partition_find(id);

        if (other && other != partition && !can_run(&other->schedule, other, partition, wanted))
            return false;
    }
    return true;
}

static int64_t check(const struct partition *partition, const struct ephor_schedule *schedule)
{
    if (schedule->weight < 1 || schedule->weight > EPHOR_MAX_WEIGHT ||
        schedule->cap > 100 * EPHOR_MAX_VCPUS || schedule->exclusive > 1 || schedule->reserved ||
        cpuset_next(&schedule->cpus, 0) >= cpu_count ||
        cpuset_next(&schedule->cpus, cpu_count) < EPHOR_MAX_CPUS)
        return EPHOR_E_INVALID;
    if (schedule->budget_us && (schedule->budget_us > schedule->period_us || schedule->exclusive ||
                                cpuset_count(&schedule->cpus) != partition->vcpu_count))
        return EPHOR_E_INVALID;
    if (schedule->exclusive ? !can_own(partition, &schedule->cpus)
                            : !can_run(schedule, partition, partition, NULL))
        return EPHOR_E_BUSY;
    return 0;
}

/*
 * Moves vCPUs off CPUs that they may no longer use. Sleeping vCPUs leave too, since their timers
 * would disturb an exclusive CPU.
 */
static void evict_misplaced(void)
{
    for (unsigned id = 0; id < EPHOR_MAX_PARTITIONS; id++) {
        struct partition *partition = partition_find(id);

        for (unsigned i = 0; partition && i < partition->vcpu_count; i++) {
            struct cpu *cpu = atomic_get(&partition->vcpus[i]->cpu);

            if (cpu && !policy_allows(partition, cpu))
                vcpu_request(partition->vcpus[i], WORK_POLICY);
        }
    }
}

void policy_release(const struct partition *partition)
{
    for (unsigned cpu = 0; cpu < cpu_count; cpu++) {
        if (cpus[cpu]->sched.owner == partition->id)
            atomic_set(&cpus[cpu]->sched.owner, default_owner(cpu));
    }
}

static void give_reservations(struct partition *partition, const struct ephor_schedule *schedule)
{
    unsigned cpu = cpuset_next(&schedule->cpus, 0);

    for (unsigned i = 0; i < partition->vcpu_count; i++) {
        struct sched_entry *entry = &partition->vcpus[i]->sched;

        atomic_set(&entry->reservation.budget, clock_us(schedule->budget_us));
        atomic_set(&entry->reservation.period, clock_us(schedule->period_us));
        atomic_set(&entry->home, schedule->budget_us ? cpus[cpu] : NULL);
        cpu = cpuset_next(&schedule->cpus, cpu + 1);
    }
}

int64_t policy_set(struct partition *partition, const struct ephor_schedule *schedule)
{
    int64_t error = check(partition, schedule);
    bool has_whole_core = false;

    if (error)
        return error;
    spin_lock(&partition->lock);
    partition->schedule = *schedule;
    partition->bucket = (struct bucket){0};
    spin_unlock(&partition->lock);
    give_reservations(partition, schedule);
    atomic_set(&partition->is_dedicated,
               schedule->exclusive && !schedule->cap &&
                   cpuset_count(&schedule->cpus) >= partition->vcpu_count);

    for (unsigned cpu = 0; cpu < cpu_count; cpu++) {
        uint32_t *owner = &cpus[cpu]->sched.owner;

        if (schedule->exclusive && cpuset_has(&schedule->cpus, cpu))
            atomic_set(owner, partition->id);
        else if (*owner == partition->id)
            atomic_set(owner, default_owner(cpu));
        has_whole_core |= *owner == partition->id && default_owner(cpu) == RESERVED;
    }
    if (schedule->exclusive)
        evict_misplaced();
    partition_request(partition, WORK_POLICY);
    return has_whole_core;
}

struct cpu *policy_choose_cpu(const struct vcpu *vcpu, struct cpu *fallback)
{
    struct cpu *best = fallback;
    uint32_t fewest = UINT32_MAX;

    /* Downwards, so that a tie spares CPU 0, which has the loader and the console. */
    for (unsigned i = cpu_count; i-- > 0;) {
        uint32_t homed = atomic_get(&cpus[i]->sched.homed);

        if (homed < fewest && policy_suits(vcpu, cpus[i])) {
            fewest = homed;
            best = cpus[i];
        }
    }
    return best;
}

struct cpu *policy_lighter_cpu(const struct vcpu *vcpu, const struct cpu *busy)
{
    uint32_t limit = busy->sched.load - 1;
    struct cpu *best = NULL;

    for (unsigned i = 0; i < cpu_count && limit > 0; i++) {
        uint32_t load = atomic_get(&cpus[i]->sched.load);

        if (load < limit && policy_suits(vcpu, cpus[i])) {
            limit = load;
            best = cpus[i];
        }
    }
    return best;
}

int64_t policy_quantum(const struct partition *partition)
{
    uint32_t whole = atomic_get(&partition->schedule.weight) * QUANTUM_US_PER_WEIGHT;

    return (int64_t)clock_us(max_u64(whole / atomic_get(&partition->awake), MIN_QUANTUM_US));
}

static bool is_capped(const struct partition *partition)
{
    return atomic_get(&partition->schedule.cap);
}

bool policy_throttles(const struct partition *partition)
{
    return is_capped(partition) && partition_state(partition) == EPHOR_STATE_RUNNING;
}

uint64_t policy_draw_tokens(struct vcpu *vcpu, uint64_t now)
{
    struct partition *partition = vcpu->partition;
    int64_t draw = (int64_t)(TOKEN_DRAW_MS * clock_per_ms);
    uint64_t start = now;

    if (!policy_throttles(partition) || vcpu->sched.tokens > 0)
        return now;
    spin_lock(&partition->lock);
    /* The draw also pays for what the last turn took beyond its tokens. */
    if (partition->schedule.cap)
        start = bucket_draw(&partition->bucket, now, (uint64_t)(draw - vcpu->sched.tokens),
                            partition->schedule.cap, BUCKET_DEPTH_MS * clock_per_ms);
    spin_unlock(&partition->lock);
    vcpu->sched.tokens = draw;
    return start;
}

uint64_t policy_turn_limit(const struct vcpu *vcpu, uint64_t now)
{
    return is_capped(vcpu->partition) ? now + (uint64_t)vcpu->sched.tokens : NEVER;
}

void policy_spend_tokens(struct vcpu *vcpu, uint64_t began)
{
    /* A vCPU without tokens ran uncapped, even if a cap has been set since. */
    if (vcpu->sched.tokens > 0 && is_capped(vcpu->partition))
        vcpu->sched.tokens -= (int64_t)(rdtsc() - began);
    else
        vcpu->sched.tokens = 0;
}
