/* The control hypercalls that hand real devices to the loader and to guests. */
#include "hypervisor/assign/remap.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/hypercall/call.h"

int64_t call_iommu_prepare(const struct call *call)
{
    struct ephor_iommus iommus;

    if (!call_read(call, call->arguments[0], &iommus, sizeof(iommus)))
        return EPHOR_E_INVALID;
    return remap_prepare(&iommus);
}

int64_t call_iommu_enable(const struct call *call)
{
    (void)call;
    if (!machine_iommu.driver || machine_iommu.enabled)
        return EPHOR_E_STATE;
    spin_lock(&machine_iommu_lock);
    iommu_enable(&machine_iommu);
    spin_unlock(&machine_iommu_lock);
    route_aim_all();
    return 0;
}

int64_t call_iommu_fault(const struct call *call)
{
    struct ephor_fault fault;

    if (!remap_take_fault(&fault))
        return EPHOR_E_NOT_FOUND;
    return call_return(call, call->arguments[0], &fault, sizeof(fault));
}

int64_t call_domain_reserve(const struct call *call)
{
    uint64_t hpa = call->arguments[1];
    uint64_t size = call->arguments[2];

    if (!domain_exists(call->arguments[0]) || size > EPHOR_MAX_RESERVE)
        return EPHOR_E_INVALID;
    if (!call_may_reach(hpa, size))
        return EPHOR_E_DENIED;
    return domain_add_range((unsigned)call->arguments[0], hpa, size);
}

static int64_t open_message(const struct call *call, enum route_kind kind,
                            const uint64_t *arguments)
{
    struct ephor_msi message;
    int64_t vector;

    if (arguments[0] > UINT16_MAX ||
        !guest_memory_covers(&call->caller->partition->memory, arguments[1], sizeof(message), true))
        return EPHOR_E_INVALID;
    vector = route_open_device(kind, call->target, (uint16_t)arguments[0], &message);
    if (vector >= 0)
        call_return(call, arguments[1], &message, sizeof(message));
    return vector;
}

int64_t call_device_claim(const struct call *call)
{
    return open_message(call, ROUTE_LOADER_DEVICE, call->arguments);
}

int64_t call_device_listen(const struct call *call)
{
    if (call->arguments[1] >= call->target->vcpu_count)
        return EPHOR_E_INVALID;
    if (!call_target_is(call, EPHOR_STATE_RUNNING))
        return EPHOR_E_STATE;
    return route_listen(call->arguments[2], call->target->vcpus[call->arguments[1]]);
}

int64_t call_device_steer(const struct call *call)
{
    struct ephor_msi message;
    int64_t count = route_steer(call->arguments[0], &message);

    return count < 0 || call_return(call, call->arguments[1], &message, sizeof(message))
               ? EPHOR_E_INVALID
               : count;
}

int64_t call_message_open(const struct call *call)
{
    if (!machine_iommu.enabled)
        return EPHOR_E_STATE;
    return open_message(call, ROUTE_MESSAGE, call->arguments + 1);
}

int64_t call_bar_change(const struct call *call)
{
    uint64_t gpa = call->arguments[1];
    uint64_t size = call->arguments[2];
    uint64_t hpa = call->arguments[3];

    if (!call->target->assignment.domain || !call_is_place_for_memory(call->target, gpa, size))
        return EPHOR_E_INVALID;
    if (call->number == EPHOR_CALL_BAR_UNMAP) {
        assignment_unmap(call->target, gpa, size);
        return 0;
    }
    if (!call_may_reach(hpa, size))
        return EPHOR_E_DENIED;
    return (int64_t)assignment_map(call->target, gpa, hpa, size);
}
