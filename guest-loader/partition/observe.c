/* What a guest with the privilege `observe` may read. */
#include "guest-loader/partition/observe.h"

#include "ephor/store.h"
#include "guest-loader/partition/partition.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/atomic.h"
#include "lib/format.h"

/* Fills in what the loader knows. Returns the partition's id, or EPHOR_E_NOT_FOUND. */
static int64_t describe(struct ephor_observation *seen)
{
    int64_t id = EPHOR_E_NOT_FOUND;
    struct partition *partition;

    spin_lock(&partition_list_lock);
    partition = partition_list;
    for (uint32_t i = 0; partition && i < seen->index; i++)
        partition = partition->next;
    if (partition) {
        id = atomic_get(&partition->id);
        seen->vcpus = partition->config.vcpus;
        seen->memory = partition->config.memory;
        format(seen->name, sizeof(seen->name), "%s", partition->config.name);
        format(seen->state, sizeof(seen->state), "%s", partition_state_name(partition));
    }
    spin_unlock(&partition_list_lock);
    return id;
}

static void add_usage(struct ephor_observation *seen, uint32_t id)
{
    for (unsigned vcpu = 0; vcpu < seen->vcpus; vcpu++) {
        struct ephor_vcpu_stats stats = hypercall_vcpu_stats(id, vcpu);

        seen->guest_time += clock_to_ns(stats.guest_time);
        seen->hypervisor_time += clock_to_ns(stats.hypervisor_time);
        seen->loader_time += clock_to_ns(stats.loader_time);
        seen->wait_time += clock_to_ns(stats.wait_time);
        for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++)
            seen->exits += stats.exits[kind];
    }
}

int64_t observe_serve(uint32_t id, uint64_t observation_address)
{
    struct ephor_observation seen = {0};
    int64_t result = control_memory_read(id, observation_address, &seen.index, sizeof(seen.index));

    if (result == 0)
        result = describe(&seen);
    if (result < 0)
        return result;
    if (result != EPHOR_LOADER_ID)
        add_usage(&seen, (uint32_t)result);
    return control_memory_write(id, observation_address, &seen, sizeof(seen));
}
