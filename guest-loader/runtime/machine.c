/* The real machine. */
#include "guest-loader/runtime/machine.h"

#include "config/medium.h"
#include "drivers/power.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "lib/string.h"

const struct ephor_boot_info *machine;
struct ephor_uart_place machine_gdb_uart;
uint16_t machine_remote_port;

static struct ephor_module built_in;
static struct power_button button;
static const char *button_problem;

void machine_init(const struct ephor_boot_info *info)
{
    machine = info;
}

struct boot_options machine_options(void)
{
    return boot_options_parse(machine->command_line ? (const char *)machine->command_line : "");
}

bool machine_is_amd(void)
{
    return hypercall_is_vmmcall;
}

const struct ephor_module *machine_module(unsigned index)
{
    const struct ephor_module *modules = (const struct ephor_module *)machine->modules;

    return index < machine->module_count ? &modules[index] : NULL;
}

static bool is_config(const struct ephor_module *module)
{
    return strcmp((const char *)module->name, MEDIUM_CONFIG) == 0;
}

static const struct ephor_module *reach(const struct ephor_module *module)
{
    return memory_reach(module->address, module->size) ? module : NULL;
}

bool machine_image_path(unsigned index, char path[CONFIG_MAX_PATH + 1])
{
    medium_module_path(path, (const char *)machine_module(index)->name);
    return !is_config(machine_module(index));
}

const struct ephor_module *machine_find_config(void)
{
    for (unsigned index = 0; index < machine->module_count; index++) {
        if (is_config(machine_module(index)))
            return reach(machine_module(index));
    }
    return NULL;
}

const struct ephor_module *machine_find_image(const char *path)
{
    for (unsigned index = 0; index < machine->module_count; index++) {
        if (medium_module_matches((const char *)machine_module(index)->name, path))
            return reach(machine_module(index));
    }
    return built_in.name && strcmp((const char *)built_in.name, path) == 0 ? &built_in : NULL;
}

void machine_add_image(const char *path, const void *data, size_t size)
{
    built_in = (struct ephor_module){(uintptr_t)data, size, (uintptr_t)path};
}

const void *machine_map_table(uint64_t address, size_t size)
{
    return memory_map_host(address, size, EPHOR_MAP_TABLE);
}

static volatile void *map_register(uint64_t address, size_t size)
{
    return memory_map_host(address, size, EPHOR_MAP_DEVICE);
}

static struct power_access power_access(void)
{
    return (struct power_access){
        .map_table = machine_map_table,
        .map_register = map_register,
        .acpi_root = machine->acpi_root,
        .tsc_hz = machine->tsc_hz,
    };
}

void machine_watch_button(void)
{
    struct power_access access = power_access();

    button_problem = power_button_open(&button, &access);
}

const char *machine_button_problem(void)
{
    return button_problem;
}

bool machine_take_button_press(void)
{
    struct power_access access = power_access();

    return power_button_take_press(&button, &access);
}

const char *machine_power_off(void)
{
    struct power_access access = power_access();

    return power_off(&access);
}

const char *machine_reboot(void)
{
    struct power_access access = power_access();

    return power_reboot(&access);
}
