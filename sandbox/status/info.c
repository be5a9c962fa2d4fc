/* `info`, for the machine. */
#include "lib/units.h"
#include "sandbox/status/view.h"

#define HZ_PER_MHZ 1000000

static void write_machine(struct json *json, const struct status_exchange *facts)
{
    const struct status_machine *machine = &facts->machine;

    json_open(json, NULL, '{');
    json_string(json, "version", EPHOR_VERSION);
    json_string(json, "back_end", machine->back_end);
    json_number(json, "cpus", machine->cpu_count);
    json_number(json, "tsc_hz", machine->tsc_hz);
    json_number(json, "time_ns", machine->uptime_ns);
    json_number(json, "total_memory", machine->status.total_memory);
    json_number(json, "free_memory", machine->status.free_memory);
    json_bool(json, "power_button", !facts->problem);
    json_number(json, "loader_memory", machine->loader_memory);
    view_flaws(json, facts);
    json_open(json, "images", '[');
}

static void print_machine(const struct status_exchange *facts)
{
    const struct status_machine *machine = &facts->machine;
    const struct ephor_machine_status *status = &machine->status;

    view_print("version:    Ephor " EPHOR_VERSION " on %s\n", machine->back_end);
    view_print("CPUs:       %u at %lu MHz\n", machine->cpu_count, machine->tsc_hz / HZ_PER_MHZ);
    view_print("memory:     %s, of which %s (%llu KiB) is free\n",
               units_size(status->total_memory).text, units_size(status->free_memory).text,
               status->free_memory / KIB);
    view_print("up:         %llu s\n", machine->uptime_ns / NS_PER_SECOND);
    if (facts->problem)
        view_print("button:     left to the firmware, since %s\n", facts->problem);
    else
        view_print("button:     does what poweroff does\n");
    view_print("partitions: %u\n", machine->partition_count);
    view_flaws(NULL, facts);
}

void view_machine(struct json *json, const struct status_exchange *facts,
                  enum status_request request)
{
    if (request == STATUS_BEGIN && json) {
        write_machine(json, facts);
    } else if (request == STATUS_BEGIN) {
        print_machine(facts);
    } else if (request == STATUS_IMAGE && json) {
        json_open(json, NULL, '{');
        json_string(json, "path", facts->file.path);
        json_number(json, "size", facts->file.size);
        json_close(json, '}');
    } else if (request == STATUS_IMAGE) {
        view_print("image:      %s (%s)\n", facts->file.path, units_size(facts->file.size).text);
    }
}
