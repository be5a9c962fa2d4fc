/* The control hypercalls for a partition's life. */
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/hypercall/call.h"
#include "hypervisor/sched/policy.h"

int64_t call_partition_create(const struct call *call)
{
    uint64_t vcpus = call->arguments[0];
    uint64_t flags = call->arguments[1];

    if (vcpus < 1 || vcpus > EPHOR_MAX_VCPUS ||
        (flags & ~(uint64_t)(EPHOR_PARTITION_NO_PARAVIRT | EPHOR_PARTITION_STORE)))
        return EPHOR_E_INVALID;
    if (!mitigations.chosen)
        return EPHOR_E_STATE;
    return partition_create((unsigned)vcpus, (unsigned)flags);
}

int64_t call_partition_schedule(const struct call *call)
{
    struct ephor_schedule schedule;

    if (!call_read(call, call->arguments[1], &schedule, sizeof(schedule)))
        return EPHOR_E_INVALID;
    return policy_set(call->target, &schedule);
}

int64_t call_partition_start(const struct call *call)
{
    bool paused = call->number == EPHOR_CALL_PARTITION_PREPARE;
    struct ephor_vcpu_state state;

    if (!call_read(call, call->arguments[1], &state, sizeof(state)))
        return EPHOR_E_INVALID;
    return partition_start(call->target, &state, call->arguments[2], paused);
}

int64_t call_partition_status(const struct call *call)
{
    struct partition *partition = call->target;
    struct ephor_partition_status status;

    spin_lock(&partition->lock);
    status = partition->status;
    status.state = partition->state;
    spin_unlock(&partition->lock);
    status.memory = partition->memory.size;
    status.overhead = PARTITION_BYTES + partition->memory.table.table_bytes +
                      partition->model.memory.table.table_bytes +
                      partition->vcpu_count * vcpu_overhead(partition->vcpus[0]);
    status.output_dropped = atomic_get(&partition->pc.uart.dropped);
    return call_return(call, call->arguments[1], &status, sizeof(status));
}

int64_t call_vcpu_stats(const struct call *call)
{
    uint64_t index = call->arguments[1];
    struct ephor_vcpu_stats stats = {0};

    if (index >= call->target->vcpu_count)
        return EPHOR_E_INVALID;
    if (call->target->vcpus[index]->cpu)
        sched_stats(call->target->vcpus[index], &stats);
    return call_return(call, call->arguments[2], &stats, sizeof(stats));
}

int64_t partition_destroy(struct partition *partition)
{
    partition_change_state(partition, ~BIT(EPHOR_STATE_DYING), EPHOR_STATE_DYING, WORK_LOOK);
    if (atomic_get(&partition->admitted) || balloon_settle(partition) < 0 ||
        !link_part(partition) || !assignment_end(partition))
        return EPHOR_E_AGAIN;
    policy_release(partition);
    model_destroy(partition);
    partition_remove(partition);
    return 0;
}
