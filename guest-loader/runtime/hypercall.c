/* Calls into the hypervisor. */
#include "guest-loader/runtime/hypercall.h"

#include "guest-loader/runtime/claim.h"
#include "lib/atomic.h"
#include "lib/hypercall_instruction.h"
#include "lib/x86.h"

bool hypercall_is_vmmcall;

static const char *surprise; /* atomic */

void hypercall_init(void)
{
    hypercall_is_vmmcall = cpuid(EPHOR_CPUID_INFO, 0).ebx == EPHOR_VMMCALL;
}

int64_t control_call(enum ephor_control_call call, uint64_t first, uint64_t second, uint64_t third,
                     uint64_t fourth)
{
    return hypercall_by(hypercall_is_vmmcall, call, first, second, third, fourth);
}

uint64_t hypercall_expect(int64_t result, const char *function)
{
    if (unlikely(result < 0 && result != EPHOR_E_STATE))
        atomic_set(&surprise, function);
    return result < 0 ? 0 : result;
}

const char *hypercall_take_surprise(void)
{
    return atomic_swap(&surprise, NULL);
}

uint64_t hypercall_free_memory(void)
{
    uint64_t bytes = EXPECT(control_free_memory());

    return bytes - min_u64(bytes, claim_total());
}

struct ephor_partition_status hypercall_partition_status(uint32_t id)
{
    struct ephor_partition_status status = {0};

    if (id != EPHOR_LOADER_ID)
        EXPECT(control_partition_status(id, &status));
    return status;
}

/* A service vCPU may ask about a partition that the main one is just destroying. */
struct ephor_vcpu_stats hypercall_vcpu_stats(uint32_t id, unsigned vcpu)
{
    struct ephor_vcpu_stats stats = {0};

    return control_vcpu_stats(id, vcpu, &stats) < 0 ? (struct ephor_vcpu_stats){0} : stats;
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
    int64_t result = id == EPHOR_LOADER_ID ? control_wake_main() : control_work_post(id, vcpu);

    EXPECT(result == EPHOR_E_INVALID ? 0 : result);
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
