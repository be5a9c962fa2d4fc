/* The control hypercalls for debugging and tracing (ephor/debug.h). */
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/debug/debug.h"
#include "hypervisor/hypercall/call.h"

/*
 * Finds the vCPU that a call names. Fails until that has stopped, so that only the loader touches
 * its debug state.
 */
static int64_t find_stopped(const struct call *call, struct vcpu **vcpu)
{
    if (call->arguments[1] >= call->target->vcpu_count)
        return EPHOR_E_INVALID;
    if (call_target_is(call, EPHOR_STATE_RUNNING))
        return EPHOR_E_STATE;
    *vcpu = call->target->vcpus[call->arguments[1]];
    return atomic_get(&(*vcpu)->sched.state) == SCHED_RUNNING ? EPHOR_E_AGAIN : 0;
}

int64_t call_debug_set(const struct call *call)
{
    struct ephor_debug wanted;
    struct vcpu *vcpu;
    int64_t error = find_stopped(call, &vcpu);

    if (error)
        return error;
    if (!call_read(call, call->arguments[2], &wanted, sizeof(wanted)) ||
        (wanted.flags & ~EPHOR_DEBUG_FLAGS))
        return EPHOR_E_INVALID;
    vcpu->debug.wanted = wanted;
    vcpu->debug.status.stop = EPHOR_STOP_NONE;
    return 0;
}

int64_t call_debug_status(const struct call *call)
{
    struct vcpu *vcpu;
    int64_t error = find_stopped(call, &vcpu);

    if (error)
        return error;
    vcpu->debug.status.last_exits = vcpu->last_exits;
    return call_return(call, call->arguments[2], &vcpu->debug.status, sizeof(vcpu->debug.status));
}

int64_t call_trace_set(const struct call *call)
{
    struct partition *partition = call->target;
    uint64_t rings = call->arguments[3];

    if (call->arguments[1] >> EPHOR_EXIT_KINDS || call->arguments[2] > UINT16_MAX ||
        !is_aligned(rings, _Alignof(struct ephor_trace_ring)) ||
        rings > EPHOR_LOADER_LASTING_END - cpu_count * sizeof(struct ephor_trace_ring))
        return EPHOR_E_INVALID;
    atomic_set(&trace_rings, rings);
    for (unsigned i = 0; i < partition->vcpu_count; i++) {
        partition->vcpus[i]->debug.trace_tag = (uint16_t)call->arguments[2];
        atomic_set(&partition->vcpus[i]->debug.traced, (uint32_t)call->arguments[1]);
    }
    partition_request(partition, WORK_LOOK);
    return 0;
}
