/* The control hypercalls with which the loader's virtual devices reach their partition. */
#include "ephor/hypercall.h"
#include "hypervisor/hypercall/hypercall.h"
#include "hypervisor/paravirt/link.h"
#include "hypervisor/pc/irq.h"

int64_t call_memory_copy(const struct call *call)
{
    const struct guest_memory *loader = &call->caller->partition->memory;
    const struct guest_memory *guest = &call->target->memory;
    uint64_t count = call->arguments[2];
    uint64_t total = 0;
    uint64_t done = 0;

    if (count > EPHOR_MAX_COPIES)
        return EPHOR_E_INVALID;
    call_hold_memory(call);
    for (struct ephor_copy copy; done < count; done++) {
        if (!call_read(call, call->arguments[1] + done * sizeof(copy), &copy, sizeof(copy)))
            break;
        total += copy.size;
        if (total > EPHOR_MAX_COPY)
            break;
        if (!copy.to_guest)
            __atomic_thread_fence(__ATOMIC_SEQ_CST);
        if (copy.to_guest
                ? !guest_memory_copy(guest, copy.address, loader, copy.loader_address, copy.size)
                : !guest_memory_copy(loader, copy.loader_address, guest, copy.address, copy.size))
            break;
    }
    call_let_go_memory(call);
    return (int64_t)done;
}

int64_t call_msi_send(const struct call *call)
{
    struct apic_message message;

    if (!partition_has_started(call->target))
        return EPHOR_E_STATE;
    if (apic_message_from_msi(&message, call->arguments[1], (uint32_t)call->arguments[2]))
        irq_send(call->target, NULL, &message);
    return 0;
}

int64_t call_work_post(const struct call *call)
{
    if (call->arguments[1] >= call->target->vcpu_count)
        return EPHOR_E_INVALID;
    if (!partition_has_started(call->target))
        return EPHOR_E_STATE;
    vcpu_request(call->target->vcpus[call->arguments[1]], WORK_SERVICE);
    return 0;
}

static bool is_balloon_range(uint64_t gpa, uint64_t size)
{
    return is_aligned(gpa | size, PAGE_SIZE) && gpa < PAGETABLE_REACH && size <= EPHOR_MAX_BALLOON;
}

int64_t call_memory_release(const struct call *call)
{
    if (!is_balloon_range(call->arguments[1], call->arguments[2]))
        return EPHOR_E_INVALID;
    return balloon_release(call->target, call->arguments[1], call->arguments[2]);
}

int64_t call_memory_settle(const struct call *call)
{
    return balloon_settle(call->target);
}

int64_t call_memory_restore(const struct call *call)
{
    if (!is_balloon_range(call->arguments[1], call->arguments[2]))
        return EPHOR_E_INVALID;
    return balloon_restore(call->target, call->arguments[1], call->arguments[2]);
}
