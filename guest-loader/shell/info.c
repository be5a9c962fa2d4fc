/* `info` and `log`. */
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/view.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/slab.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/list.h"
#include "lib/units.h"

#define HZ_PER_MHZ 1000000

/*
 * The loader's own memory, without that of volatile disks. It never shrinks, since neither the heap
 * nor the DMA buffers are given back.
 */
static uint64_t loader_memory(void)
{
    struct ephor_partition_status status = {0};

    EXPECT(control_partition_status(EPHOR_LOADER_ID, &status));
    return status.memory + status.overhead - slab_total();
}

static void write_machine(struct json *json)
{
    struct ephor_machine_status status = hypercall_machine_status();
    char path[CONFIG_MAX_PATH + 1];

    json_open(json, NULL, '{');
    json_string(json, "version", EPHOR_VERSION);
    json_string(json, "back_end", machine->back_end);
    json_number(json, "cpus", machine->cpu_count);
    json_number(json, "tsc_hz", machine->tsc_hz);
    json_number(json, "time_ns", clock_uptime_ns());
    json_number(json, "total_memory", status.total_memory);
    json_number(json, "free_memory", status.free_memory);
    json_bool(json, "power_button", !machine_button_problem());
    json_number(json, "loader_memory", loader_memory());
    json_open(json, "images", '[');
    for (unsigned index = 0; index < machine->module_count; index++) {
        if (!machine_image_path(index, path))
            continue;
        json_open(json, NULL, '{');
        json_string(json, "path", path);
        json_number(json, "size", machine_module(index)->size);
        json_close(json, '}');
    }
    json_close(json, ']');
    json_close(json, '}');
}

static void print_machine(void)
{
    struct ephor_machine_status status = hypercall_machine_status();
    char path[CONFIG_MAX_PATH + 1];

    terminal_print("version:    Ephor " EPHOR_VERSION " on %s\n", machine->back_end);
    terminal_print("CPUs:       %u at %lu MHz\n", machine->cpu_count, machine->tsc_hz / HZ_PER_MHZ);
    terminal_print("memory:     %s, of which %s (%llu KiB) is free\n",
                   units_size(status.total_memory).text, units_size(status.free_memory).text,
                   status.free_memory / KIB);
    terminal_print("up:         %llu s\n", clock_uptime_ns() / NS_PER_SECOND);
    if (machine_button_problem())
        terminal_print("button:     left to the firmware, since %s\n", machine_button_problem());
    else
        terminal_print("button:     does what poweroff does\n");
    terminal_print("partitions: %u\n", partition_count());
    for (unsigned index = 0; index < machine->module_count; index++) {
        if (machine_image_path(index, path))
            terminal_print("image:      %s (%s)\n", path,
                           units_size(machine_module(index)->size).text);
    }
}

void command_info(const struct call *call)
{
    struct json json = {.write = terminal_write};

    if (call->partition && call->option)
        list_write_json(&json, call->partition);
    else if (call->partition)
        list_print_details(call->partition);
    else if (call->option)
        write_machine(&json);
    else
        print_machine();
}

void command_log(const struct call *call)
{
    if (call->partition)
        view_print_history(&call->partition->tty.output, call->partition->config.name);
    else
        view_print_history(&journal_history, NULL);
}
