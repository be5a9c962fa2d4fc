/* `stats`: where each vCPU's time has gone since its partition started, and why it exited. */
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/json.h"
#include "lib/units.h"
#include "sandbox/api/exit_kinds.h"

/* All of a partition's figures are taken at once, because printing them takes a while. */
struct sample {
    uint64_t time_ns;
    uint64_t uptime_ns;
    struct ephor_partition_status status;
    unsigned vcpu_count;
    struct ephor_vcpu_stats vcpus[EPHOR_MAX_VCPUS];
};

static void take_sample(struct sample *sample, const struct partition *partition)
{
    bool has_run = partition->state == PARTITION_RUNNING || partition->state == PARTITION_PAUSED;

    sample->status = hypercall_partition_status(partition->id);
    sample->vcpu_count = has_run ? partition->config.vcpus : 0;
    for (unsigned vcpu = 0; vcpu < sample->vcpu_count; vcpu++)
        sample->vcpus[vcpu] = hypercall_vcpu_stats(partition->id, vcpu);
    sample->time_ns = clock_uptime_ns();
    sample->uptime_ns = has_run ? clock_to_ns(clock_now() - partition->started) : 0;
}

static void write_vcpu(struct json *json, const char *key, const struct ephor_vcpu_stats *stats)
{
    json_open(json, key, '{');
    json_number(json, "cpu", stats->cpu);
    json_bool(json, "awake", stats->awake);
    json_number(json, "guest_ns", clock_to_ns(stats->guest_time));
    json_number(json, "hypervisor_ns", clock_to_ns(stats->hypervisor_time));
    json_number(json, "loader_ns", clock_to_ns(stats->loader_time));
    json_number(json, "wait_ns", clock_to_ns(stats->wait_time));
    json_number(json, "forwarded", stats->forwarded);
    json_open(json, "exits", '{');
    for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++)
        json_number(json, exit_kind_name(kind), stats->exits[kind]);
    json_close(json, '}');
    json_close(json, '}');
}

static void write_partition(struct json *json, const struct partition *partition)
{
    struct sample sample;

    take_sample(&sample, partition);
    json_open(json, NULL, '{');
    json_string(json, "name", partition->config.name);
    json_string(json, "state", partition_state_name(partition));
    json_number(json, "time_ns", sample.time_ns);
    json_number(json, "uptime_ns", sample.uptime_ns);
    json_number(json, "memory", sample.status.memory);
    json_number(json, "overhead", sample.status.overhead);
    json_number(json, "output_dropped", sample.status.output_dropped);
    json_number(json, "nesting_attempts", sample.status.nesting_attempts);
    json_open(json, "vcpus", '[');
    for (unsigned vcpu = 0; vcpu < sample.vcpu_count; vcpu++)
        write_vcpu(json, NULL, &sample.vcpus[vcpu]);
    json_close(json, ']');
    json_close(json, '}');
}

static void write_json(const struct partition *only)
{
    struct ephor_machine_status status = hypercall_machine_status();
    struct ephor_vcpu_stats loader = hypercall_vcpu_stats(EPHOR_LOADER_ID, 0);
    uint64_t time_ns = clock_uptime_ns();
    struct json json = {.write = terminal_write};

    json_open(&json, NULL, '{');
    json_number(&json, "time_ns", time_ns);
    json_number(&json, "total_memory", status.total_memory);
    json_number(&json, "free_memory", status.free_memory);
    write_vcpu(&json, "loader", &loader);
    json_open(&json, "partitions", '[');
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (!only || partition == only)
            write_partition(&json, partition);
    }
    json_close(&json, ']');
    json_close(&json, '}');
}

static uint64_t milliseconds(uint64_t ticks)
{
    return clock_to_ns(ticks) / NS_PER_MS;
}

static void print_vcpu(unsigned index, const struct ephor_vcpu_stats *stats)
{
    terminal_print("  vCPU %u on CPU %u: guest %lu ms, hypervisor %lu ms, loader %lu ms, "
                   "waiting %lu ms\n",
                   index, stats->cpu, milliseconds(stats->guest_time),
                   milliseconds(stats->hypervisor_time), milliseconds(stats->loader_time),
                   milliseconds(stats->wait_time));
    terminal_print("    exits:");
    for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++) {
        if (stats->exits[kind])
            terminal_print(" %s %lu,", exit_kind_name(kind), stats->exits[kind]);
    }
    terminal_print(" forwarded %lu\n", stats->forwarded);
}

static void print_partition(const struct partition *partition)
{
    struct sample sample;

    take_sample(&sample, partition);
    terminal_print("%s: %s", partition->config.name, partition_state_name(partition));
    if (sample.vcpu_count > 0)
        terminal_print(", up %llu s, memory %s, overhead %s", sample.uptime_ns / NS_PER_SECOND,
                       units_size(sample.status.memory).text,
                       units_size(sample.status.overhead).text);
    terminal_print("\n");
    if (sample.status.nesting_attempts)
        terminal_print("  attempts to start a hypervisor: %lu\n", sample.status.nesting_attempts);
    for (unsigned vcpu = 0; vcpu < sample.vcpu_count; vcpu++)
        print_vcpu(vcpu, &sample.vcpus[vcpu]);
}

void command_stats(const struct call *call)
{
    if (call->option) {
        write_json(call->partition);
        return;
    }
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (!call->partition || partition == call->partition)
            print_partition(partition);
    }
}
