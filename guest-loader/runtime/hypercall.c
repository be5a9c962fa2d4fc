/* Calls into the hypervisor. */
#include "guest-loader/runtime/hypercall.h"

#include "guest-loader/runtime/claim.h"
#include "lib/x86.h"

bool hypercall_is_vmmcall;

void hypercall_init(void)
{
    hypercall_is_vmmcall = cpuid(EPHOR_CPUID_INFO, 0).ebx == EPHOR_VMMCALL;
}

size_t hypercall_move(enum ephor_control_call call, void *buffer, size_t size)
{
    int64_t moved = hypercall(call, (uintptr_t)buffer, min_u64(size, EPHOR_MAX_COPY), 0, 0);

    return moved < 0 ? 0 : (size_t)moved;
}

size_t hypercall_move_for(enum ephor_control_call call, uint32_t id, void *buffer, size_t size)
{
    int64_t moved = hypercall(call, id, (uintptr_t)buffer, min_u64(size, EPHOR_MAX_COPY), 0);

    return moved < 0 ? 0 : (size_t)moved;
}

struct ephor_machine_status hypercall_machine_status(void)
{
    struct ephor_machine_status status = {0};

    hypercall(EPHOR_CALL_MACHINE_STATUS, (uintptr_t)&status, 0, 0, 0);
    status.free_memory -= min_u64(status.free_memory, claim_total());
    return status;
}

struct ephor_partition_status hypercall_partition_status(uint32_t id)
{
    struct ephor_partition_status status = {0};

    if (id != EPHOR_LOADER_ID)
        hypercall(EPHOR_CALL_PARTITION_STATUS, id, (uintptr_t)&status, 0, 0);
    return status;
}

struct ephor_vcpu_stats hypercall_vcpu_stats(uint32_t id, unsigned vcpu)
{
    struct ephor_vcpu_stats stats = {0};

    hypercall(EPHOR_CALL_VCPU_STATS, id, vcpu, (uintptr_t)&stats, 0);
    return stats;
}

bool hypercall_all_asleep(uint32_t id, unsigned vcpus)
{
    for (unsigned vcpu = 0; vcpu < vcpus; vcpu++) {
        if (hypercall_vcpu_stats(id, vcpu).awake)
            return false;
    }
    return true;
}

void hypercall_post_work(uint32_t id, unsigned vcpu)
{
    hypercall(EPHOR_CALL_WORK_POST, id, vcpu, 0, 0);
}

void hypercall_post_notice(uint32_t id)
{
    hypercall(EPHOR_CALL_NOTICE_POST, id, 0, 0, 0);
}

bool hypercall_pause(uint32_t id)
{
    return hypercall(EPHOR_CALL_PARTITION_PAUSE, id, 0, 0, 0) == 0;
}

int64_t hypercall_read_memory(uint32_t id, uint64_t gpa, void *to, size_t size)
{
    return hypercall(EPHOR_CALL_MEMORY_READ, id, gpa, (uintptr_t)to, size);
}

int64_t hypercall_write_memory(uint32_t id, uint64_t gpa, const void *from, size_t size)
{
    return hypercall(EPHOR_CALL_MEMORY_WRITE, id, gpa, (uintptr_t)from, size);
}

int64_t hypercall_release_memory(uint32_t id, uint64_t address, uint64_t size)
{
    return hypercall(EPHOR_CALL_MEMORY_RELEASE, id, address, size, 0);
}

int64_t hypercall_settle_memory(uint32_t id)
{
    return hypercall(EPHOR_CALL_MEMORY_SETTLE, id, 0, 0, 0);
}

int64_t hypercall_restore_memory(uint32_t id, uint64_t address, uint64_t size)
{
    return hypercall(EPHOR_CALL_MEMORY_RESTORE, id, address, size, claim_total());
}

const char *hypercall_error_text(int64_t error)
{
    switch (error) {
    case EPHOR_E_NO_MEMORY:
        return "not enough memory on this machine";
    case EPHOR_E_LIMIT:
        return "the hypervisor has as many partitions as it can hold";
    case EPHOR_E_STATE:
        return "the partition is not in a state for that";
    case EPHOR_E_BUSY:
        return "it would share a CPU with an exclusive partition, or a core against the "
               "mitigations";
    default:
        return "the hypervisor refused the request";
    }
}
