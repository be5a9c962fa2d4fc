/*
 * The table of keys. A new key needs a name in keys.h, a row here, a function to set it, and a case
 * in print.c.
 */
#include "config/keys.h"

#include "config/hardware.h"
#include "config/hint.h"
#include "config/network.h"
#include "config/order.h"
#include "config/scan.h"
#include "config/sharing.h"
#include "config/storage.h"
#include "config/value_names.h"
#include "config/values.h"

struct key {
    const char *name;
    bool (*set_partition)(struct config_partition *partition, const struct setting *setting);
    bool (*set_system)(struct config *config, const struct setting *setting);
    bool keeps_quotes; /* the key's function handles quotes itself */
    bool repeats;
    bool is_live;
};

static bool set_kernel(struct config_partition *partition, const struct setting *setting)
{
    return value_path(setting, &partition->kernel);
}

static bool set_initrd(struct config_partition *partition, const struct setting *setting)
{
    return value_path(setting, &partition->initrd);
}

static bool set_module(struct config_partition *partition, const struct setting *setting)
{
    struct config_module module = {.line = partition->key_lines[CONFIG_KEY_MODULE]};

    if (partition->module_count == CONFIG_MAX_MODULES)
        return text_fail(setting->error, "a partition can have at most %u modules",
                         CONFIG_MAX_MODULES);
    if (!value_path_and_rest(setting, &module.path, &module.arguments))
        return false;
    partition->modules[partition->module_count++] = module;
    return true;
}

static bool set_cmdline(struct config_partition *partition, const struct setting *setting)
{
    return value_cmdline(setting, &partition->cmdline);
}

static bool set_memory(struct config_partition *partition, const struct setting *setting)
{
    return value_memory(setting, &partition->memory);
}

static bool set_vcpus(struct config_partition *partition, const struct setting *setting)
{
    return value_count(setting, EPHOR_MAX_VCPUS, &partition->vcpus);
}

static bool set_cpus(struct config_partition *partition, const struct setting *setting)
{
    return value_cpus(setting, &partition->schedule.cpus);
}

static bool set_weight(struct config_partition *partition, const struct setting *setting)
{
    return value_count(setting, EPHOR_MAX_WEIGHT, &partition->schedule.weight);
}

static bool set_cap(struct config_partition *partition, const struct setting *setting)
{
    return value_cap(setting, &partition->schedule.cap);
}

static bool set_reserve(struct config_partition *partition, const struct setting *setting)
{
    return value_reserve(setting, &partition->schedule);
}

static bool set_exclusive(struct config_partition *partition, const struct setting *setting)
{
    bool exclusive;

    if (!value_switch(setting, "yes or no", &exclusive))
        return false;
    partition->schedule.exclusive = exclusive;
    return true;
}

static bool set_on_crash(struct config_partition *partition, const struct setting *setting)
{
    unsigned index;

    if (!value_choice(setting, config_on_crash_names, &index))
        return false;
    partition->on_crash = (enum config_on_crash)index;
    return true;
}

static bool set_on_reboot(struct config_partition *partition, const struct setting *setting)
{
    static const char *const names[] = {"restart", "stop", NULL};
    unsigned index;

    if (!value_choice(setting, names, &index))
        return false;
    partition->stops_on_reboot = index == 1;
    return true;
}

static bool set_pipes(struct config_partition *partition, const struct setting *setting)
{
    return value_switch(setting, "yes or no", &partition->pipes);
}

static bool set_test_device(struct config_partition *partition, const struct setting *setting)
{
    return value_switch(setting, "yes or no", &partition->test_device);
}

static bool set_autostart(struct config_partition *partition, const struct setting *setting)
{
    return value_switch(setting, "yes or no", &partition->autostart);
}

/* For a key that is "auto" or off. */
static bool set_automatic(const struct setting *setting, const char *expected, bool *on)
{
    if (config_same_word(setting->value, "auto"))
        *on = true;
    else if (config_same_word(setting->value, "none"))
        *on = false;
    else
        return value_switch(setting, expected, on);
    return true;
}

static bool set_paravirt(struct config_partition *partition, const struct setting *setting)
{
    return set_automatic(setting, "auto or none", &partition->paravirt);
}

static bool set_presence(const struct setting *setting, enum config_presence *presence)
{
    bool present;

    if (config_same_word(setting->value, "auto")) {
        *presence = CONFIG_PRESENT_AUTO;
        return true;
    }
    if (!value_switch(setting, "auto, yes or no", &present))
        return false;
    *presence = present ? CONFIG_PRESENT_YES : CONFIG_PRESENT_NO;
    return true;
}

static bool set_entropy(struct config_partition *partition, const struct setting *setting)
{
    return set_presence(setting, &partition->entropy);
}

static bool set_balloon(struct config_partition *partition, const struct setting *setting)
{
    return set_presence(setting, &partition->balloon);
}

static bool set_firmware(struct config_partition *partition, const struct setting *setting)
{
    unsigned index;

    if (!value_choice(setting, config_firmware_names, &index))
        return false;
    partition->firmware = (enum config_firmware)(CONFIG_FIRMWARE_SEABIOS + index);
    return true;
}

static bool set_display(struct config_partition *partition, const struct setting *setting)
{
    return value_switch(setting, "yes or no", &partition->display);
}

static bool set_watchdog(struct config_partition *partition, const struct setting *setting)
{
    return value_switch(setting, "yes or no", &partition->watchdog);
}

static bool set_debug(struct config_partition *partition, const struct setting *setting)
{
    bool wait = true;

    if (!config_same_word(setting->value, "wait")) {
        if (!value_switch(setting, "no or wait", &wait) || wait)
            return value_refuse(setting, "no or wait");
    }
    partition->debug_wait = wait;
    return true;
}

static bool set_cpu_features(struct config_partition *partition, const struct setting *setting)
{
    unsigned index;

    if (!value_choice(setting, config_cpu_features_names, &index))
        return false;
    partition->cpu_features = (enum config_cpu_features)index;
    return true;
}

static bool set_on_idle(struct config *config, const struct setting *setting)
{
    static const char *const words[] = {"shell", "poweroff", NULL};
    unsigned index;

    if (!value_choice(setting, words, &index))
        return false;
    config->on_idle = (enum config_on_idle)index;
    return true;
}

/* The name is looked up once all partitions are known. */
static bool set_console(struct config *config, const struct setting *setting)
{
    config->console = config_same_word(setting->value, "shell") ? NULL : setting->value;
    return true;
}

static bool set_mitigations(struct config *config, const struct setting *setting)
{
    return set_automatic(setting, "auto or off", &config->mitigations);
}

static const struct key keys[CONFIG_KEYS] = {
    [CONFIG_KEY_KERNEL] = {"kernel", .set_partition = set_kernel, .keeps_quotes = true},
    [CONFIG_KEY_INITRD] = {"initrd", .set_partition = set_initrd, .keeps_quotes = true},
    [CONFIG_KEY_MODULE] = {"module", .set_partition = set_module, .keeps_quotes = true,
                           .repeats = true},
    [CONFIG_KEY_CMDLINE] = {"cmdline", .set_partition = set_cmdline, .keeps_quotes = true},
    [CONFIG_KEY_MEMORY] = {"memory", .set_partition = set_memory},
    [CONFIG_KEY_VCPUS] = {"vcpus", .set_partition = set_vcpus},
    [CONFIG_KEY_CPUS] = {"cpus", .set_partition = set_cpus, .is_live = true},
    [CONFIG_KEY_WEIGHT] = {"weight", .set_partition = set_weight, .is_live = true},
    [CONFIG_KEY_CAP] = {"cap", .set_partition = set_cap, .is_live = true},
    [CONFIG_KEY_RESERVE] = {"reserve", .set_partition = set_reserve, .is_live = true},
    [CONFIG_KEY_EXCLUSIVE] = {"exclusive", .set_partition = set_exclusive},
    [CONFIG_KEY_ON_CRASH] = {"on-crash", .set_partition = set_on_crash, .is_live = true},
    [CONFIG_KEY_ON_REBOOT] = {"on-reboot", .set_partition = set_on_reboot, .is_live = true},
    [CONFIG_KEY_TEST_DEVICE] = {"test-device", .set_partition = set_test_device},
    [CONFIG_KEY_PIPES] = {"pipes", .set_partition = set_pipes},
    [CONFIG_KEY_AUTOSTART] = {"autostart", .set_partition = set_autostart, .is_live = true},
    [CONFIG_KEY_AFTER] = {"after", .set_partition = order_add_after, .repeats = true,
                          .is_live = true},
    [CONFIG_KEY_PARAVIRT] = {"paravirt", .set_partition = set_paravirt},
    [CONFIG_KEY_PRIVILEGES] = {"privileges", .set_partition = sharing_set_privileges},
    [CONFIG_KEY_LINK] = {"link", .set_partition = sharing_add_link, .repeats = true},
    [CONFIG_KEY_REGION] = {"region", .set_partition = sharing_add_region, .repeats = true},
    [CONFIG_KEY_DISK] = {"disk", .set_partition = storage_add_disk, .keeps_quotes = true,
                         .repeats = true},
    [CONFIG_KEY_NET] = {"net", .set_partition = network_add_card, .repeats = true},
    [CONFIG_KEY_ENTROPY] = {"entropy", .set_partition = set_entropy},
    [CONFIG_KEY_BALLOON] = {"balloon", .set_partition = set_balloon},
    [CONFIG_KEY_FIRMWARE] = {"firmware", .set_partition = set_firmware},
    [CONFIG_KEY_VARIABLES] = {"variables", .set_partition = storage_set_variables,
                              .keeps_quotes = true},
    [CONFIG_KEY_DISPLAY] = {"display", .set_partition = set_display},
    [CONFIG_KEY_WATCHDOG] = {"watchdog", .set_partition = set_watchdog},
    [CONFIG_KEY_VSOCK] = {"vsock", .set_partition = sharing_set_vsock},
    [CONFIG_KEY_PCI] = {"pci", .set_partition = hardware_add_pci, .repeats = true},
    [CONFIG_KEY_PORTS] = {"ports", .set_partition = hardware_add_ports, .repeats = true},
    [CONFIG_KEY_IRQ] = {"irq", .set_partition = hardware_add_irq, .repeats = true},
    [CONFIG_KEY_DEBUG] = {"debug", .set_partition = set_debug},
    [CONFIG_KEY_CPU_FEATURES] = {"cpu-features", .set_partition = set_cpu_features},
    [CONFIG_KEY_ON_IDLE] = {"on-idle", .set_system = set_on_idle},
    [CONFIG_KEY_CONSOLE] = {"console", .set_system = set_console},
    [CONFIG_KEY_MITIGATIONS] = {"mitigations", .set_system = set_mitigations},
    [CONFIG_KEY_SNAPSHOTS] = {"snapshots", .set_system = storage_set_snapshots,
                              .keeps_quotes = true},
    [CONFIG_KEY_POOL] = {"pool", .set_system = storage_set_pool, .keeps_quotes = true},
    [CONFIG_KEY_SPARE_DISC] = {"spare-disc", .set_system = storage_add_disc, .repeats = true,
                               .keeps_quotes = true},
    [CONFIG_KEY_GDB] = {"gdb", .set_system = hardware_set_gdb},
    [CONFIG_KEY_UPLINK] = {"uplink", .set_system = hardware_set_uplink},
};

/* What other hypervisors and boot loaders call the same thing. */
static const struct {
    const char *name;
    enum config_key key;
} foreign_keys[] = {
    {"linux", CONFIG_KEY_KERNEL},    {"image", CONFIG_KEY_KERNEL},
    {"ramdisk", CONFIG_KEY_INITRD},  {"initramfs", CONFIG_KEY_INITRD},
    {"append", CONFIG_KEY_CMDLINE},  {"options", CONFIG_KEY_CMDLINE},
    {"extra", CONFIG_KEY_CMDLINE},   {"args", CONFIG_KEY_CMDLINE},
    {"ram", CONFIG_KEY_MEMORY},      {"mem", CONFIG_KEY_MEMORY},
    {"smp", CONFIG_KEY_VCPUS},       {"cores", CONFIG_KEY_VCPUS},
    {"drive", CONFIG_KEY_DISK},      {"hda", CONFIG_KEY_DISK},
    {"cdrom", CONFIG_KEY_DISK},      {"network", CONFIG_KEY_NET},
    {"vif", CONFIG_KEY_NET},         {"nic", CONFIG_KEY_NET},
    {"bios", CONFIG_KEY_FIRMWARE},   {"rng", CONFIG_KEY_ENTROPY},
    {"vga", CONFIG_KEY_DISPLAY},     {"graphics", CONFIG_KEY_DISPLAY},
    {"nvram", CONFIG_KEY_VARIABLES},
};

static bool is_in_section(unsigned key, bool system)
{
    return (keys[key].set_system != NULL) == system;
}

static struct hint_text suggest_key(const char *name, bool system)
{
    struct hint hint = {.typed = name};

    for (unsigned key = 0; key < CONFIG_KEYS; key++) {
        if (is_in_section(key, system))
            hint_consider(&hint, keys[key].name);
    }
    for (size_t i = 0; i < ARRAY_SIZE(foreign_keys); i++) {
        if (!system && config_same_word(name, foreign_keys[i].name))
            hint.meant = keys[foreign_keys[i].key].name;
    }
    return hint_text(&hint, "");
}

static bool find_key(const char *name, bool system, enum config_key *found,
                     struct config_error *error)
{
    for (unsigned key = 0; key < CONFIG_KEYS; key++) {
        if (!config_same_word(name, keys[key].name))
            continue;
        if (!is_in_section(key, system))
            return text_fail(error, "%s belongs in %s", keys[key].name,
                             system ? "a [partition NAME] section" : "the [system] section");
        *found = (enum config_key)key;
        return true;
    }
    return text_fail(error, "unknown key \"%.40s\"%s", name, suggest_key(name, system).text);
}

bool config_key_find(const char *name, enum config_key *key, struct config_error *error)
{
    return find_key(name, false, key, error);
}

bool keys_find_system(const char *name, enum config_key *key, struct config_error *error)
{
    return find_key(name, true, key, error);
}

const char *config_key_name(enum config_key key)
{
    return keys[key].name;
}

bool config_key_repeats(enum config_key key)
{
    return keys[key].repeats;
}

bool config_key_is_live(enum config_key key)
{
    return keys[key].is_live;
}

static struct setting make_setting(enum config_key key, char *value, struct config_error *error)
{
    value = scan_trim(value);
    if (!keys[key].keeps_quotes && scan_is_quoted(value))
        value = scan_trim(scan_unquote(value));
    return (struct setting){keys[key].name, value, error};
}

bool config_partition_set(struct config_partition *partition, enum config_key key, char *value,
                          struct config_error *error)
{
    struct setting setting = make_setting(key, value, error);

    return keys[key].set_partition(partition, &setting);
}

bool keys_set_system(struct config *config, enum config_key key, char *value,
                     struct config_error *error)
{
    struct setting setting = make_setting(key, value, error);

    return keys[key].set_system(config, &setting);
}
