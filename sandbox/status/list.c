/* `list`, and the description of one partition. */
#include "board/ram.h"
#include "config/cpus_text.h"
#include "config/print.h"
#include "config/value_names.h"
#include "lib/format.h"
#include "lib/units.h"
#include "sandbox/status/view.h"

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
static struct cpus_text cpus_of(const struct status_exchange *facts)
{
    const struct config_partition *config = &facts->partition.config;

    return cpus_text_of(&config->schedule.cpus, config_partition_is_pinned(config)
                                                    ? EPHOR_MAX_CPUS
                                                    : facts->machine.cpu_count);
}

/* The partition's memory as the hypervisor counts it, not as the guest reports it. */
static uint64_t memory_kept(const struct status_partition *partition)
{
    struct ram ram = ram_lay_out(partition->config.memory, RAM_OPTIONS_OF(&partition->config));

    return ram_usable(&ram, partition->config.memory, partition->status.memory);
}

static uint64_t memory_to_keep(const struct status_partition *partition)
{
    return partition->config.memory - min_u64(partition->balloon_size, partition->config.memory);
}

static void write_partition(struct json *json, const struct status_exchange *facts)
{
    const struct status_partition *partition = &facts->partition;
    const struct config_partition *config = &partition->config;

    json_open(json, NULL, '{');
    json_string(json, "name", config->name);
    json_string(json, "state", partition->state);
    json_string(json, "event", partition->event);
    json_string(json, "kernel", config_partition_program(config));
    json_number(json, "memory", config->memory);
    if (partition->has_balloon) {
        json_open(json, "balloon", '{');
        json_number(json, "memory", memory_kept(partition));
        json_number(json, "target", memory_to_keep(partition));
        json_close(json, '}');
    }
    json_number(json, "overhead", partition->status.overhead);
    json_number(json, "vcpus", config->vcpus);
    json_string(json, "cpus", cpus_of(facts).text);
    json_bool(json, "exclusive", config->schedule.exclusive);
    json_number(json, "weight", config->schedule.weight);
    json_number(json, "cap", config->schedule.cap);
    json_number(json, "reserve_us", config->schedule.budget_us);
    json_number(json, "reserve_period_us", config->schedule.period_us);
    json_number(json, "starts", partition->starts);
    json_number(json, "crashes", partition->crashes);
    sharing_write_json(json, partition);
    if (facts->view == STATUS_DETAILS)
        devices_write_json(json, partition);
    json_close(json, '}');
}

static void print_images(const struct status_partition *partition)
{
    const struct config_partition *config = &partition->config;

    view_print("name:       %s\n", config->name);
    view_print("state:      %s\n", partition->state);
    view_print("last event: %s\n", partition->event[0] ? partition->event : "none");
    view_print("starts:     %u\n", partition->starts);
    view_print("crashes:    %u\n", partition->crashes);
    view_print("kernel:     %s\n", config_partition_program(config));
    view_print("initrd:     %s\n", config->initrd ? config->initrd : "none");
    for (const struct config_module *module = config->modules;
         module < config->modules + config->module_count; module++)
        view_print("module:     %s%s%s\n", module->path, *module->arguments ? " " : "",
                   module->arguments);
}

static void print_details(const struct status_exchange *facts)
{
    const struct status_partition *partition = &facts->partition;
    const struct config_partition *config = &partition->config;

    print_images(partition);
    view_print("cmdline:    %s\n", config->cmdline);
    view_print("memory:     %s\n", units_size(config->memory).text);
    if (partition->has_balloon)
        view_print("balloon:    has %s, asked to keep %s\n",
                   units_size(memory_kept(partition)).text,
                   units_size(memory_to_keep(partition)).text);
    view_print("overhead:   %s\n", units_size(partition->status.overhead).text);
    view_print("vcpus:      %u\n", config->vcpus);
    view_print("cpus:       %s\n", cpus_of(facts).text);
    view_print("exclusive:  %s\n", config->schedule.exclusive ? "yes" : "no");
    view_print("weight:     %u\n", config->schedule.weight);
    view_print("cap:        %s\n", cap_of(config).text);
    view_print("reserve:    %s\n", print_reserve(&config->schedule).text);
    view_print("on-crash:   %s\n", config_on_crash_name(config->on_crash));
    view_print("autostart:  %s\n", config->autostart ? "yes" : "no");
    sharing_print(partition);
    devices_print(partition);
}

void view_details(struct json *json, const struct status_exchange *facts,
                  enum status_request request)
{
    if (json && request == STATUS_PARTITION)
        write_partition(json, facts);
    else if (request == STATUS_PARTITION)
        print_details(facts);
}

static void print_row(const struct status_exchange *facts)
{
    const struct config_partition *config = &facts->partition.config;

    view_print("%-*s  %-8s  %6s  %5u  %6u  %5s  %s%s\n", facts->machine.name_width, config->name,
               facts->partition.state, units_size(config->memory).text, config->vcpus,
               config->schedule.weight, cap_of(config).text, cpus_of(facts).text,
               config->schedule.exclusive ? " (exclusive)" : "");
}

void view_list(struct json *json, const struct status_exchange *facts, enum status_request request)
{
    if (request == STATUS_BEGIN && json)
        view_open_array(json, "partitions");
    else if (request == STATUS_BEGIN)
        view_print("%-*s  STATE     MEMORY  VCPUS  WEIGHT    CAP  CPUS\n",
                   facts->machine.name_width, "NAME");
    else if (request == STATUS_PARTITION && json)
        write_partition(json, facts);
    else if (request == STATUS_PARTITION)
        print_row(facts);
}
