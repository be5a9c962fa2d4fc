/* The control hypercalls that act on one partition. */
#include "ephor/boot.h"
#include "ephor/hypercall.h"
#include "ephor/pc.h"
#include "hypervisor/hypercall/hypercall.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/pc/irq.h"
#include "hypervisor/pc/serial.h"
#include "hypervisor/sched/policy.h"
#include "hypervisor/vcpu/cpuid.h"

/* A new partition's vCPUs have no CPU to be woken on. */
static bool has_started(const struct partition *partition)
{
    return partition->start_tsc != 0;
}

int64_t call_partition_create(const struct call *call)
{
    uint64_t vcpus = call->arguments[0];
    uint64_t flags = call->arguments[1];

    if (vcpus < 1 || vcpus > EPHOR_MAX_VCPUS || (flags & ~(uint64_t)EPHOR_PARTITION_NO_PARAVIRT))
        return EPHOR_E_INVALID;
    return partition_create((unsigned)vcpus, !(flags & EPHOR_PARTITION_NO_PARAVIRT));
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
    struct ephor_vcpu_state state;

    if (!call_read(call, call->arguments[1], &state, sizeof(state)))
        return EPHOR_E_INVALID;
    return partition_start(call->target, &state, call->arguments[2]);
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

static bool overlaps_page(uint64_t gpa, uint64_t size, uint64_t page)
{
    return page - gpa < size;
}

int64_t call_memory_add(const struct call *call)
{
    bool for_loader = call->target->id == EPHOR_LOADER_ID;
    uint64_t limit = for_loader ? EPHOR_HOST_WINDOW : BIT(cpuid_offer.address_bits);
    uint64_t gpa = call->arguments[1];
    uint64_t size = call->arguments[2];

    if (!is_aligned(gpa | size, PAGE_SIZE) || gpa > limit || size > limit - gpa ||
        overlaps_page(gpa, size, EPHOR_PC_LAPIC) || overlaps_page(gpa, size, EPHOR_PC_IOAPIC))
        return EPHOR_E_INVALID;
    if (!for_loader && partition_state(call->target) != EPHOR_STATE_NEW)
        return EPHOR_E_STATE;
    return guest_memory_add(&call->target->memory, gpa, size);
}

static int64_t copy(const struct partition *to, uint64_t to_gpa, const struct partition *from,
                    uint64_t from_gpa, uint64_t size)
{
    if (size > EPHOR_MAX_COPY ||
        !guest_memory_copy(&to->memory, to_gpa, &from->memory, from_gpa, size))
        return EPHOR_E_INVALID;
    return 0;
}

int64_t call_memory_read(const struct call *call)
{
    const uint64_t *arguments = call->arguments;

    return copy(call->caller->partition, arguments[2], call->target, arguments[1], arguments[3]);
}

int64_t call_memory_write(const struct call *call)
{
    const uint64_t *arguments = call->arguments;

    return copy(call->target, arguments[1], call->caller->partition, arguments[2], arguments[3]);
}

int64_t call_irq_set(const struct call *call)
{
    struct partition *partition = call->target;

    if (call->arguments[1] >= EPHOR_PC_IOAPIC_PINS || call->arguments[2] > 1)
        return EPHOR_E_INVALID;
    if (!has_started(partition))
        return EPHOR_E_STATE;
    spin_lock(&partition->pc.lock);
    irq_set_line(partition, (unsigned)call->arguments[1], call->arguments[2]);
    spin_unlock(&partition->pc.lock);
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
