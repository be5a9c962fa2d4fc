/* The control hypercalls that read and write a partition's state (ephor/state.h). */
#include "hypervisor/hypercall/call.h"
#include "hypervisor/pc/wiring.h"
#include "hypervisor/vcpu/backend.h"

int64_t call_vcpu_transfer(const struct call *call)
{
    struct image_transfer *transfer = &call->target->transfer;
    uint64_t index = call->arguments[1];
    uint64_t gpa = call->arguments[2];
    size_t size =
        call->number == EPHOR_CALL_VCPU_FIELDS ? sizeof(transfer->fields) : sizeof(transfer->image);

    if (index >= call->target->vcpu_count)
        return EPHOR_E_INVALID;
    if (!call_target_is(call, EPHOR_STATE_PAUSED) && !call_target_is(call, EPHOR_STATE_CRASHED))
        return EPHOR_E_STATE;
    if (atomic_get(&transfer->busy))
        return EPHOR_E_AGAIN;
    if (atomic_swap(&transfer->request, 0) == 1 + index && transfer->call == call->number)
        return call->number == EPHOR_CALL_VCPU_SET ? transfer->result
                                                   : call_return(call, gpa, &transfer->image, size);
    if (!call_read(call, gpa, &transfer->image, size))
        return EPHOR_E_INVALID;
    transfer->call = call->number;
    transfer->request = 1 + index;
    atomic_set(&transfer->busy, true);
    vcpu_request(call->target->vcpus[index], WORK_IMAGE);
    return EPHOR_E_AGAIN;
}

int64_t call_pc_get(const struct call *call)
{
    struct partition *partition = call->target;
    struct ephor_pc_image image;

    spin_lock(&partition->pc.lock);
    pc_image_save(&partition->pc, &image);
    channel_save(partition, &image.paravirt);
    spin_unlock(&partition->pc.lock);
    return call_return(call, call->arguments[1], &image, sizeof(image));
}

int64_t call_pc_set(const struct call *call)
{
    struct partition *partition = call->target;
    struct ephor_pc_image image;
    int64_t result;

    if (!call_read(call, call->arguments[1], &image, sizeof(image)))
        return EPHOR_E_INVALID;
    pc_image_load(&partition->pc, &image);
    spin_lock(&links_lock);
    result = channel_load(partition, &image.paravirt);
    spin_unlock(&links_lock);
    return result;
}

int64_t call_clock_get(const struct call *call)
{
    const struct partition *partition = call->target;
    uint64_t now = rdtsc();
    struct ephor_clock clock = {
        .nanoseconds = partition_nanoseconds(partition, now),
        .tsc = partition_scale_tsc(partition, now) + partition->tsc_offset,
    };

    clock.wall_clock =
        partition->epoch.wall_clock - partition->epoch.nanoseconds + clock.nanoseconds;
    return call_return(call, call->arguments[1], &clock, sizeof(clock));
}

int64_t call_clock_set(const struct call *call)
{
    struct partition *partition = call->target;
    struct ephor_clock clock;

    if (!call_read(call, call->arguments[1], &clock, sizeof(clock)) ||
        clock.nanoseconds > EPHOR_MAX_UPTIME)
        return EPHOR_E_INVALID;
    if (!call_target_is(call, EPHOR_STATE_PAUSED))
        return EPHOR_E_STATE;
    spin_lock(&partition->pc.lock);
    partition_set_clock(partition, rdtsc(), &clock);
    pc_pit_replan(partition);
    spin_unlock(&partition->pc.lock);
    return 0;
}

int64_t call_tsc_scale(const struct call *call)
{
    uint64_t multiplier = multiply_divide(call->arguments[1], BIT(TSC_FRACTION_BITS), clock_hz);

    if (!backend.scales_tsc || multiplier == 0 || multiplier == UINT64_MAX)
        return EPHOR_E_INVALID;
    call->target->tsc_hz = call->arguments[1];
    call->target->tsc_multiplier = multiplier;
    return 0;
}

int64_t call_cpuid_get(const struct call *call)
{
    int64_t error =
        call_return(call, call->arguments[1], &call->target->cpuid, sizeof(struct ephor_cpuid));

    return error ? error : (int64_t)call->target->call_instruction;
}

/* The table is only what the guest is told. What a guest may do follows from cpu/offer.h. */
int64_t call_cpuid_set(const struct call *call)
{
    if (call->arguments[2] > EPHOR_VMMCALL ||
        !call_read(call, call->arguments[1], &call->target->cpuid, sizeof(struct ephor_cpuid)))
        return EPHOR_E_INVALID;
    call->target->call_instruction = (enum ephor_call_instruction)call->arguments[2];
    call->target->controls = (uint32_t)call->arguments[3];
    return 0;
}
