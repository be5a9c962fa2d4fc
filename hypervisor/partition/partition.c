/* The life of a partition. */
#include "hypervisor/partition/partition.h"

#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/sched/policy.h"
#include "hypervisor/vcpu/backend.h"
#include "lib/format.h"

_Static_assert(sizeof(struct partition) <= PARTITION_BYTES, "a partition has outgrown its pages");

static struct partition *table[EPHOR_MAX_PARTITIONS];

struct partition *partition_find(uint64_t id)
{
    return id < EPHOR_MAX_PARTITIONS ? atomic_get(&table[id]) : NULL;
}

static void free_partition(struct partition *partition)
{
    for (unsigned i = 0; i < partition->vcpu_count; i++)
        vcpu_destroy(partition->vcpus[i]);
    pages_free(partition->pv.scratch_page, PAGE_SIZE);
    guest_memory_destroy(&partition->memory);
    pages_free(partition, PARTITION_BYTES);
}

static bool equip(struct partition *partition)
{
    partition->schedule.weight = EPHOR_DEFAULT_WEIGHT;
    for (unsigned cpu = 0; cpu < cpu_count; cpu++)
        cpuset_add(&partition->schedule.cpus, cpu);
    partition->cpuid = offer.cpuid;
    partition->tsc_hz = clock_hz;
    partition->call_instruction = backend.call_instruction;
    pc_reset(&partition->pc);
    partition->pv.privileges = EPHOR_PRIVILEGES_DEFAULT;
    partition->pv.store_channel = NO_CHANNEL;
    partition->pv.console_channel = NO_CHANNEL;
    for (unsigned i = 0; i < partition->vcpu_count; i++) {
        partition->vcpus[i] = vcpu_create(partition, i);
        if (!partition->vcpus[i])
            return false;
    }
    if (!guest_memory_create(&partition->memory, &backend.nested))
        return false;
    if (mitigations.defences & EPHOR_DEFENCE_SMALL_CODE_PAGES)
        partition->memory.small_only_bits = backend.nested.execute;
    return true;
}

int64_t partition_create(unsigned vcpu_count, unsigned flags)
{
    static uint64_t serial;
    struct partition *partition;
    uint32_t id = 0;

    while (id < EPHOR_MAX_PARTITIONS && table[id])
        id++;
    if (id == EPHOR_MAX_PARTITIONS)
        return EPHOR_E_LIMIT;
    partition = pages_alloc(PARTITION_BYTES);
    if (!partition)
        return EPHOR_E_NO_MEMORY;
    partition->id = id;
    partition->serial = serial++;
    partition->vcpu_count = vcpu_count;
    partition->paravirt = !(flags & EPHOR_PARTITION_NO_PARAVIRT);
    if (!equip(partition)) {
        free_partition(partition);
        return EPHOR_E_NO_MEMORY;
    }
    partition->memory.is_store = flags & EPHOR_PARTITION_STORE;
    atomic_set(&table[id], partition);
    return id;
}

void partition_set_clock(struct partition *partition, uint64_t now, const struct ephor_clock *clock)
{
    partition->start_tsc = now - multiply_divide(clock->nanoseconds, clock_hz, NS_PER_SECOND);
    partition->tsc_offset = clock->tsc - partition_scale_tsc(partition, now);
    partition->epoch = *clock;
}

int64_t partition_start(struct partition *partition, const struct ephor_vcpu_state *state,
                        uint64_t wall_clock, bool paused)
{
    if (partition->state != EPHOR_STATE_NEW || partition->memory.is_store)
        return EPHOR_E_STATE;
    if (!vcpu_state_is_sound(state))
        return EPHOR_E_INVALID;
    partition_set_clock(partition, partition->id == EPHOR_LOADER_ID ? 0 : rdtsc(),
                        &(struct ephor_clock){.wall_clock = wall_clock});
    partition->vcpus[0]->start_state = *state;
    for (unsigned i = 0; i < partition->vcpu_count; i++)
        sched_admit(partition->vcpus[i]);
    atomic_set(&partition->admitted, partition->vcpu_count);
    atomic_set(&partition->state, paused ? EPHOR_STATE_PAUSED : EPHOR_STATE_RUNNING);
    vcpu_request(partition->vcpus[0], WORK_START);
    return 0;
}

void partition_request(struct partition *partition, enum vcpu_work work)
{
    for (unsigned i = 0; partition_has_started(partition) && i < partition->vcpu_count; i++)
        vcpu_request(partition->vcpus[i], work);
}

uint64_t partition_flush(struct partition *partition)
{
    uint64_t epoch = atomic_add(&partition->flush_epoch, 1) + 1;

    partition_request(partition, WORK_FLUSH);
    return epoch;
}

/* A vCPU that is not running now does not count: it takes WORK_FLUSH before it runs again. */
bool partition_has_flushed(const struct partition *partition, uint64_t epoch)
{
    for (unsigned i = 0; i < partition->vcpu_count; i++) {
        const struct vcpu *vcpu = partition->vcpus[i];

        if (atomic_get(&vcpu->flush_epoch) < epoch &&
            atomic_get(&vcpu->sched.state) == SCHED_RUNNING)
            return false;
    }
    return true;
}

int64_t partition_change_state(struct partition *partition, uint64_t from,
                               enum ephor_partition_state to, enum vcpu_work work)
{
    bool allowed;

    spin_lock(&partition->lock);
    allowed = from & BIT(partition->state);
    if (allowed)
        atomic_set(&partition->state, to);
    spin_unlock(&partition->lock);
    if (allowed)
        partition_request(partition, work);
    return allowed ? 0 : EPHOR_E_STATE;
}

int64_t partition_pause(struct partition *partition)
{
    uint64_t from = BIT(EPHOR_STATE_RUNNING) | BIT(EPHOR_STATE_PAUSED);

    return partition_change_state(partition, from, EPHOR_STATE_PAUSED, WORK_LOOK);
}

void partition_crash(struct vcpu *vcpu, const char *pattern, ...)
{
    struct partition *partition = vcpu->partition;
    struct ephor_partition_status *status = &partition->status;
    va_list arguments;

    va_start(arguments, pattern);
    spin_lock(&partition->lock);
    if (!status->crash_reason[0]) {
        status->crashed_vcpu = vcpu->index;
        status->crashed_rip = vcpu_get(vcpu, REGISTER_RIP);
        format_list(status->crash_reason, sizeof(status->crash_reason), pattern, arguments);
    }
    spin_unlock(&partition->lock);
    va_end(arguments);

    vcpu_note(vcpu, WORK_LOOK);
    if (partition_change_state(partition, BIT(EPHOR_STATE_RUNNING) | BIT(EPHOR_STATE_PAUSED),
                               EPHOR_STATE_CRASHED, WORK_LOOK) == 0)
        loader_report_crash(partition);
}

void partition_note_nesting(struct partition *partition)
{
    if (atomic_add(&partition->status.nesting_attempts, 1) == 0)
        loader_notify(partition);
}

void partition_note_refused_msr(struct partition *partition, uint32_t msr)
{
    bool is_first;

    spin_lock(&partition->lock);
    is_first = partition->status.refused_msrs++ == 0;
    if (is_first)
        partition->status.first_refused_msr = msr;
    partition->status.last_refused_msr = msr;
    spin_unlock(&partition->lock);
    if (is_first)
        loader_notify(partition);
}

void partition_remove(struct partition *partition)
{
    atomic_set(&table[partition->id], NULL);
    /* Wait for each service vCPU that may have found the partition while it was in the table. */
    for (unsigned i = 0; i < cpu_count; i++) {
        spin_lock(&cpus[i]->lookup_lock);
        spin_unlock(&cpus[i]->lookup_lock);
    }
    free_partition(partition);
}
