/* The control hypercalls that act on one partition. */
#include "ephor/boot.h"
#include "ephor/hypercall.h"
#include "ephor/pc.h"
#include "hypervisor/assign/intx.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/hypercall/hypercall.h"
#include "hypervisor/paravirt/channel.h"
#include "hypervisor/paravirt/link.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/pc/serial.h"
#include "hypervisor/sched/policy.h"
#include "hypervisor/vcpu/backend.h"
#include "hypervisor/vcpu/cpuid.h"

int64_t call_partition_create(const struct call *call)
{
    uint64_t vcpus = call->arguments[0];
    uint64_t flags = call->arguments[1];

    if (vcpus < 1 || vcpus > EPHOR_MAX_VCPUS || (flags & ~(uint64_t)EPHOR_PARTITION_NO_PARAVIRT))
        return EPHOR_E_INVALID;
    if (!mitigations.chosen)
        return EPHOR_E_STATE;
    return partition_create((unsigned)vcpus, !(flags & EPHOR_PARTITION_NO_PARAVIRT));
}

int64_t call_partition_schedule(const struct call *call)
{
    struct ephor_schedule schedule;

    if (!call_read(call, call->arguments[1], &schedule, sizeof(schedule)))
        return EPHOR_E_INVALID;
    return policy_set(call->target, &schedule);
}

static int64_t start(const struct call *call, bool paused)
{
    struct ephor_vcpu_state state;

    if (!call_read(call, call->arguments[1], &state, sizeof(state)))
        return EPHOR_E_INVALID;
    return partition_start(call->target, &state, call->arguments[2], paused);
}

int64_t call_partition_start(const struct call *call)
{
    return start(call, false);
}

int64_t call_partition_prepare(const struct call *call)
{
    return start(call, true);
}

int64_t call_partition_pause(const struct call *call)
{
    int64_t result = partition_pause(call->target);

    if (call->caller == call->caller->cpu->service)
        loader_notify(call->target);
    return result;
}

int64_t call_partition_resume(const struct call *call)
{
    return partition_resume(call->target);
}

int64_t call_partition_destroy(const struct call *call)
{
    return partition_destroy(call->target);
}

int64_t call_partition_status(const struct call *call)
{
    struct ephor_partition_status status;

    partition_status(call->target, &status);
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

bool call_is_place_for_memory(const struct partition *partition, uint64_t gpa, uint64_t size)
{
    uint64_t limit =
        partition->id == EPHOR_LOADER_ID ? EPHOR_HOST_WINDOW : BIT(cpuid_offer.address_bits);

    /* The grant window and both APICs lie between these two. */
    return is_aligned(gpa | size, PAGE_SIZE) && gpa <= limit && size <= limit - gpa &&
           (gpa + size <= EPHOR_GRANT_WINDOW || gpa > EPHOR_PC_LAPIC);
}

static bool is_new(const struct partition *partition)
{
    return partition_state(partition) == EPHOR_STATE_NEW;
}

int64_t call_memory_add(const struct call *call)
{
    uint64_t gpa = call->arguments[1];
    uint64_t size = call->arguments[2];

    if (!call_is_place_for_memory(call->target, gpa, size))
        return EPHOR_E_INVALID;
    if (call->target->id != EPHOR_LOADER_ID && !is_new(call->target))
        return EPHOR_E_STATE;
    return guest_memory_add(&call->target->memory, gpa, size);
}

/* The loader's RAM is never freed, so there is nothing to take back. */
int64_t call_memory_share(const struct call *call)
{
    struct ephor_share share;

    if (!call_read(call, call->arguments[1], &share, sizeof(share)) ||
        !call_is_place_for_memory(call->target, share.address, share.size) ||
        !is_aligned(share.loader_address, PAGE_SIZE) || share.size > EPHOR_MAX_SHARE)
        return EPHOR_E_INVALID;
    if (!is_new(call->target))
        return EPHOR_E_STATE;
    return guest_memory_share(&call->target->memory, share.address,
                              &call->caller->partition->memory, share.loader_address, share.size,
                              share.writable ? backend.nested.ram : backend.nested.read_only);
}

static int64_t copy(const struct call *call, const struct partition *to, uint64_t to_gpa,
                    const struct partition *from, uint64_t from_gpa)
{
    uint64_t size = call->arguments[3];
    bool copied;

    if (size > EPHOR_MAX_COPY)
        return EPHOR_E_INVALID;
    call_hold_memory(call);
    copied = guest_memory_copy(&to->memory, to_gpa, &from->memory, from_gpa, size);
    call_let_go_memory(call);
    return copied ? 0 : EPHOR_E_INVALID;
}

int64_t call_memory_read(const struct call *call)
{
    return copy(call, call->caller->partition, call->arguments[2], call->target,
                call->arguments[1]);
}

int64_t call_memory_write(const struct call *call)
{
    return copy(call, call->target, call->arguments[1], call->caller->partition,
                call->arguments[2]);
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

int64_t call_uart_read(const struct call *call)
{
    return call_stream(call, call->arguments[1], call->arguments[2], true, pc_serial_take_output);
}

static size_t give_input(struct partition *target, void *piece, size_t size)
{
    return pc_serial_give_input(target, piece, size);
}

int64_t call_uart_write(const struct call *call)
{
    return call_stream(call, call->arguments[1], call->arguments[2], false, give_input);
}

int64_t call_notice_post(const struct call *call)
{
    loader_notify(call->target);
    return 0;
}

int64_t call_set_privileges(const struct call *call)
{
    if (call->arguments[1] & ~(uint64_t)EPHOR_PRIVILEGES_ALL)
        return EPHOR_E_INVALID;
    if (!is_new(call->target))
        return EPHOR_E_STATE;
    call->target->pv.privileges = (uint32_t)call->arguments[1];
    return 0;
}

int64_t call_set_links(const struct call *call)
{
    if (call->arguments[1] >> EPHOR_MAX_LINKS)
        return EPHOR_E_INVALID;
    atomic_or(&call->target->pv.link_mask, (uint32_t)call->arguments[1]);
    return 0;
}

int64_t call_link_join(const struct call *call)
{
    struct partition *peer = partition_find(call->arguments[2]);

    if (!peer)
        return EPHOR_E_INVALID;
    return link_join(call->target, call->arguments[1], peer, call->arguments[3]);
}

int64_t call_close_channels(const struct call *call)
{
    if (partition_state(call->target) != EPHOR_STATE_CRASHED)
        return EPHOR_E_STATE;
    spin_lock(&links_lock);
    channel_close_all(call->target);
    spin_unlock(&links_lock);
    return 0;
}

int64_t call_store_event(const struct call *call)
{
    channel_raise(call->target, atomic_get(&call->target->pv.store_channel));
    return 0;
}
