/* `list`, and the description of one partition. */
#include "guest-loader/shell/list.h"

#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/shell/balloon.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/sharing.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/units.h"

struct cap_text {
    char text[16];
};

static struct cap_text cap_of(const struct config_partition *config)
{
    struct cap_text cap = {"none"};

    if (config->schedule.cap)
        format(cap.text, sizeof(cap.text), "%u%%", config->schedule.cap);
    return cap;
}

/* CPUs that the machine lacks are shown only if the user named them. */
static struct cpus_text cpus_of(const struct config_partition *config)
{
    return units_cpus(&config->schedule.cpus,
                      config_partition_is_pinned(config) ? EPHOR_MAX_CPUS : machine->cpu_count);
}

int list_name_width(void)
{
    size_t width = strlen("loader");

    for (struct partition *partition = partition_list; partition; partition = partition->next)
        width = max_u64(width, strlen(partition->config.name));
    return (int)width;
}

void list_write_json(struct json *json, const struct partition *partition)
{
    const struct config_partition *config = &partition->config;

    json_open(json, NULL, '{');
    json_string(json, "name", config->name);
    json_string(json, "state", partition_state_name(partition));
    json_string(json, "event", partition->event);
    json_string(json, "kernel", config_partition_program(config));
    json_number(json, "memory", config->memory);
    balloon_write_json(json, partition);
    json_number(json, "overhead", hypercall_partition_status(partition->id).overhead);
    json_number(json, "vcpus", config->vcpus);
    json_string(json, "cpus", cpus_of(config).text);
    json_bool(json, "exclusive", config->schedule.exclusive);
    json_number(json, "weight", config->schedule.weight);
    json_number(json, "cap", config->schedule.cap);
    json_number(json, "starts", partition->start_count);
    json_number(json, "crashes", partition->crash_count);
    sharing_write_json(json, partition);
    json_close(json, '}');
}

void list_print_details(const struct partition *partition)
{
    const struct config_partition *config = &partition->config;

    terminal_print("name:       %s\n", config->name);
    terminal_print("state:      %s\n", partition_state_name(partition));
    terminal_print("last event: %s\n", partition->event[0] ? partition->event : "none");
    terminal_print("starts:     %u\n", partition->start_count);
    terminal_print("crashes:    %u\n", partition->crash_count);
    terminal_print("kernel:     %s\n", config_partition_program(config));
    terminal_print("initrd:     %s\n", config->initrd ? config->initrd : "none");
    for (unsigned i = 0; i < config->module_count; i++) {
        const struct config_module *module = &config->modules[i];

        terminal_print("module:     %s%s%s\n", module->path, *module->arguments ? " " : "",
                       module->arguments);
    }
    terminal_print("cmdline:    %s\n", config->cmdline);
    terminal_print("memory:     %s\n", units_size(config->memory).text);
    balloon_print(partition);
    terminal_print("overhead:   %s\n",
                   units_size(hypercall_partition_status(partition->id).overhead).text);
    terminal_print("vcpus:      %u\n", config->vcpus);
    terminal_print("cpus:       %s\n", cpus_of(config).text);
    terminal_print("exclusive:  %s\n", config->schedule.exclusive ? "yes" : "no");
    terminal_print("weight:     %u\n", config->schedule.weight);
    terminal_print("cap:        %s\n", cap_of(config).text);
    terminal_print("on-crash:   %s\n", config_on_crash_name(config->on_crash));
    terminal_print("autostart:  %s\n", config->autostart ? "yes" : "no");
    sharing_print(partition);
}

static void print_table(const struct partition *only)
{
    int width = list_name_width();

    terminal_print("%-*s  STATE     MEMORY  VCPUS  WEIGHT    CAP  CPUS\n", width, "NAME");
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        const struct config_partition *config = &partition->config;

        if (only && partition != only)
            continue;
        terminal_print("%-*s  %-8s  %6s  %5u  %6u  %5s  %s%s\n", width, config->name,
                       partition_state_name(partition), units_size(config->memory).text,
                       config->vcpus, config->schedule.weight, cap_of(config).text,
                       cpus_of(config).text, config->schedule.exclusive ? " (exclusive)" : "");
    }
}

void command_list(const struct call *call)
{
    struct json json = {.write = terminal_write};

    if (!call->option) {
        print_table(call->partition);
        return;
    }
    json_open(&json, NULL, '{');
    json_open(&json, "partitions", '[');
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (!call->partition || partition == call->partition)
            list_write_json(&json, partition);
    }
    json_close(&json, ']');
    json_close(&json, '}');
}
