/* `stats`: where each vCPU's time has gone since its partition started, and why it exited. */
#include "lib/units.h"
#include "sandbox/api/exit_kinds.h"
#include "sandbox/status/view.h"

static uint64_t tsc_hz;

static uint64_t to_ns(uint64_t ticks)
{
    return multiply_divide(ticks, NS_PER_SECOND, tsc_hz);
}

static uint64_t uptime_ns(const struct status_partition *partition)
{
    return partition->vcpu_count ? to_ns(partition->now - partition->started) : 0;
}

static void write_vcpu(struct json *json, const char *key, const struct ephor_vcpu_stats *stats)
{
    json_open(json, key, '{');
    json_number(json, "cpu", stats->cpu);
    json_bool(json, "awake", stats->awake);
    json_number(json, "guest_ns", to_ns(stats->guest_time));
    json_number(json, "hypervisor_ns", to_ns(stats->hypervisor_time));
    json_number(json, "loader_ns", to_ns(stats->loader_time));
    json_number(json, "wait_ns", to_ns(stats->wait_time));
    json_number(json, "forwarded", stats->forwarded);
    json_open(json, "exits", '{');
    for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++)
        json_number(json, exit_kind_name(kind), stats->exits[kind]);
    json_close(json, '}');
    json_close(json, '}');
}

static void write_partition(struct json *json, const struct status_partition *partition)
{
    json_open(json, NULL, '{');
    json_string(json, "name", partition->config.name);
    json_string(json, "state", partition->state);
    json_number(json, "time_ns", partition->now_ns);
    json_number(json, "uptime_ns", uptime_ns(partition));
    json_number(json, "memory", partition->status.memory);
    json_number(json, "overhead", partition->status.overhead);
    json_number(json, "output_dropped", partition->status.output_dropped);
    json_number(json, "nesting_attempts", partition->status.nesting_attempts);
    json_open(json, "vcpus", '[');
    for (unsigned vcpu = 0; vcpu < partition->vcpu_count; vcpu++)
        write_vcpu(json, NULL, &partition->vcpus[vcpu]);
    json_close(json, ']');
    json_close(json, '}');
}

static uint64_t milliseconds(uint64_t ticks)
{
    return to_ns(ticks) / NS_PER_MS;
}

static void print_vcpu(unsigned index, const struct ephor_vcpu_stats *stats)
{
    view_print("  vCPU %u on CPU %u: guest %lu ms, hypervisor %lu ms, loader %lu ms, "
               "waiting %lu ms\n",
               index, stats->cpu, milliseconds(stats->guest_time),
               milliseconds(stats->hypervisor_time), milliseconds(stats->loader_time),
               milliseconds(stats->wait_time));
    view_print("    exits:");
    for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++) {
        if (stats->exits[kind])
            view_print(" %s %lu,", exit_kind_name(kind), stats->exits[kind]);
    }
    view_print(" forwarded %lu\n", stats->forwarded);
}

static void print_partition(const struct status_partition *partition)
{
    view_print("%s: %s", partition->config.name, partition->state);
    if (partition->vcpu_count > 0)
        view_print(", up %llu s, memory %s, overhead %s", uptime_ns(partition) / NS_PER_SECOND,
                   units_size(partition->status.memory).text,
                   units_size(partition->status.overhead).text);
    view_print("\n");
    if (partition->status.nesting_attempts)
        view_print("  attempts to start a hypervisor: %lu\n", partition->status.nesting_attempts);
    for (unsigned vcpu = 0; vcpu < partition->vcpu_count; vcpu++)
        print_vcpu(vcpu, &partition->vcpus[vcpu]);
}

static void write_machine(struct json *json, const struct status_machine *machine)
{
    json_open(json, NULL, '{');
    json_number(json, "time_ns", machine->uptime_ns);
    json_number(json, "total_memory", machine->status.total_memory);
    json_number(json, "free_memory", machine->status.free_memory);
    write_vcpu(json, "loader", &machine->loader);
    json_open(json, "partitions", '[');
}

void view_stats(struct json *json, const struct status_exchange *facts, enum status_request request)
{
    tsc_hz = facts->machine.tsc_hz;
    if (request == STATUS_BEGIN && json)
        write_machine(json, &facts->machine);
    else if (request == STATUS_PARTITION && json)
        write_partition(json, &facts->partition);
    else if (request == STATUS_PARTITION)
        print_partition(&facts->partition);
}
