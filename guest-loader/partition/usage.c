/* Sums up the hypervisor's counters of a partition's vCPUs. */
#include "guest-loader/partition/usage.h"

#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"

struct partition_usage usage_measure(uint32_t id, unsigned vcpus)
{
    struct partition_usage usage = {.time = clock_now()};

    for (unsigned vcpu = 0; vcpu < vcpus; vcpu++) {
        struct ephor_vcpu_stats stats = hypercall_vcpu_stats(id, vcpu);

        usage.guest += stats.guest_time;
        usage.hypervisor += stats.hypervisor_time;
        usage.loader += stats.loader_time;
        usage.wait += stats.wait_time;
        for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++)
            usage.exits += stats.exits[kind];
    }
    return usage;
}
