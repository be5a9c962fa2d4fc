/* The control hypercalls with which the loader's virtual devices reach their partition. */
#include "ephor/pc.h"
#include "hypervisor/assign/intx.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/hypercall/call.h"
#include "hypervisor/pc/irq.h"

/* Any entry of a list of copies. `room` is how many bytes the call may still move. */
static NOINLINE int64_t copy_in_general(const struct call *call, uint64_t entry, int64_t room)
{
    const struct guest_memory *loader = &call->caller->partition->memory;
    const struct guest_memory *guest = &call->target->memory;
    struct ephor_copy copy;
    bool copied;

    if (!call_read(call, entry, &copy, sizeof(copy)) || copy.size > room)
        return -1;
    call_hold_memory(call);
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    if (copy.to_guest)
        copied = guest_memory_copy(guest, copy.address, loader, copy.loader_address, copy.size);
    else
        copied = guest_memory_copy(loader, copy.loader_address, guest, copy.address, copy.size);
    call_let_go_memory(call);
    return copied ? room - copy.size : -1;
}

/*
 * The same for a service vCPU, whose copies are mostly a few bytes within pages that it has used
 * before. Both return the room that is left, or -1 if they have not made the copy.
 */
static int64_t copy_within_pages(struct vcpu *service, struct vcpu *served, uint64_t entry,
                                 int64_t room)
{
    const struct guest_memory *loader = &service->partition->memory;
    const volatile struct ephor_copy *copy =
        recent_find(&service->recent, loader, entry, sizeof(*copy));
    uint32_t size;
    void *ours;
    void *theirs;

    if (!copy || !is_aligned(entry, _Alignof(struct ephor_copy)) || (size = copy->size) > room ||
        !(ours = recent_find(&service->recent, loader, copy->loader_address, size)) ||
        !(theirs = recent_find(&served->recent, &served->partition->memory, copy->address, size)))
        return -1;
    if (copy->to_guest) {
        guest_memory_move(theirs, ours, size);
    } else {
        __atomic_thread_fence(__ATOMIC_SEQ_CST);
        guest_memory_move(ours, theirs, size);
    }
    return room - size;
}

NOINLINE FLATTEN int64_t call_memory_copy(const struct call *call)
{
    struct vcpu *caller = call->caller;
    struct vcpu *served = caller == caller->cpu->service ? caller->cpu->sched.current : NULL;
    uint64_t entry = call->arguments[1];
    uint64_t count = call->arguments[2];
    uint64_t done = 0;

    if (count > EPHOR_MAX_COPIES)
        return EPHOR_E_INVALID;
    if (served)
        recent_renew(&served->recent, atomic_get(&call->target->flush_epoch));
    for (int64_t room = EPHOR_MAX_COPY; done < count; done++, entry += sizeof(struct ephor_copy)) {
        int64_t left = served ? copy_within_pages(caller, served, entry, room) : -1;

        room = left >= 0 ? left : copy_in_general(call, entry, room);
        if (room < 0)
            break;
    }
    return (int64_t)done;
}

int64_t call_irq_set(const struct call *call)
{
    struct partition *partition = call->target;

    if (call->arguments[1] >= EPHOR_PC_IOAPIC_PINS || call->arguments[2] > 1)
        return EPHOR_E_INVALID;
    if (!partition_has_started(partition))
        return EPHOR_E_STATE;
    intx_set_loader_line(partition, (unsigned)call->arguments[1], call->arguments[2]);
    return 0;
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
