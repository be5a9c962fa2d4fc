/* Words each key's values as the parser reads them. */
#include "config/print.h"

#include "config/cpus_text.h"
#include "config/reserve.h"
#include "config/scan.h"
#include "config/value_names.h"
#include "config/variables.h"
#include "lib/format.h"
#include "lib/string.h"

/* Each of the put functions appends to the value, and returns true. */
static PRINTF(2, 3) bool put(struct config_value *value, const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    value->length += format_list(value->text + value->length, sizeof(value->text) - value->length,
                                 pattern, arguments);
    va_end(arguments);
    return true;
}

static bool put_text(struct config_value *value, const char *text, bool in_quotes)
{
    return put(value, in_quotes ? "\"%s\"" : "%s", text);
}

static bool has_blank(const char *text)
{
    while (*text && scan_skip_blanks(text) == text)
        text++;
    return *text;
}

static bool put_path(struct config_value *value, const char *path)
{
    return put_text(value, path, !*path || *path == '"' || has_blank(path));
}

static bool ends_with_blank(const char *text)
{
    while (*text && *scan_skip_blanks(text))
        text++;
    return *text;
}

/* Quotes are needed only where value_cmdline() would otherwise take something away. */
static bool put_cmdline(struct config_value *value, const char *text)
{
    bool loses_quotes = scan_is_quoted(text) && (text[1] == '"' || !strchr(text + 1, '"')[1]);

    return put_text(value, text,
                    loses_quotes || scan_skip_blanks(text) != text || ends_with_blank(text));
}

static bool put_module(struct config_value *value, const struct config_module *module)
{
    put_path(value, module->path);
    return !*module->arguments || put(value, " %s", module->arguments);
}

static bool put_disk_name(struct config_value *value, const struct config_disk *disk)
{
    put(value, "%s", config_disk_prefix(disk->kind));
    return put_path(value, disk->name);
}

static bool put_disk(struct config_value *value, const struct config_disk *disk)
{
    for (unsigned index = 0; index <= disk->backings; index++) {
        struct config_disk layer = config_disk_layer(disk, index);

        put(value, "%s", index ? " backing " : "");
        put_disk_name(value, &layer);
        put(value, "%s", layer.qcow2 ? " qcow2" : "");
    }
    if (disk->mode != CONFIG_DISK_PERSISTENT)
        put(value, " %s", disk->cdrom ? "cdrom" : config_disk_mode_name(disk->mode));
    return put(value, "%s%s", disk->ide ? " ide" : "", disk->legacy ? " legacy" : "");
}

static bool put_variables(struct config_value *value, const struct config_partition *partition)
{
    const struct config_disk *disk = &partition->disks[config_partition_drives(partition)];

    /* One that the shell has created keeps them in memory, where a file's would get a disk. */
    if (partition->variables != CONFIG_VARIABLES_DISK)
        return (partition->variables || variables_default_to_disk(partition)) &&
               put(value, "memory");
    if (disk->kind == CONFIG_DISK_FILE && config_same_word(disk->name, "memory"))
        return put_text(value, disk->name, true);
    return put_disk_name(value, disk);
}

static bool put_net(struct config_value *value, const struct config_net *net)
{
    put(value, "%s", net->name);
    if (net->mac_given)
        put(value, " mac=%s", config_mac_text(net->mac).text);
    return put(value, "%s%s%s", net->bridge ? " bridge" : "", net->e1000 ? " e1000" : "",
               net->legacy ? " legacy" : "");
}

static bool put_reference(struct config_value *value, const struct config_reference *reference)
{
    put(value, "%s%s%s", reference->name, reference->readonly ? " readonly" : "",
        reference->pci ? " pci" : "");
    return !reference->delay || put(value, " %us", reference->delay);
}

static bool put_privileges(struct config_value *value, uint32_t privileges)
{
    for (unsigned bit = 0; config_privilege_name(bit); bit++) {
        if (privileges & BIT(bit))
            put(value, "%s%s", value->length ? ", " : "", config_privilege_name(bit));
    }
    return privileges || put(value, "none");
}

static bool put_presence(struct config_value *value, enum config_presence presence)
{
    return presence != CONFIG_PRESENT_AUTO &&
           put(value, presence == CONFIG_PRESENT_YES ? "yes" : "no");
}

static bool put_pci(struct config_value *value, const struct config_pci *pci)
{
    return put(value, "%02x:%02x.%x", pci->bus, pci->device, pci->function);
}

static bool put_uplink(struct config_value *value, const struct config_uplink *uplink)
{
    put(value, "%s", uplink->name);
    return !uplink->names_card || (put(value, " ") && put_pci(value, &uplink->card));
}

static bool put_ports(struct config_value *value, const struct config_ports *ports)
{
    put(value, "0x%x", ports->first);
    return ports->last == ports->first || put(value, "-0x%x", ports->last);
}

/*
 * Reads `partition` or `config`, whichever the key belongs to. The switch has no default, so that
 * the build fails until a new key has its case.
 */
static bool put_value(struct config_value *value, const struct config_partition *partition,
                      const struct config *config, enum config_key key, unsigned index)
{
    switch (key) {
    case CONFIG_KEY_KERNEL:
        return partition->kernel && put_path(value, partition->kernel);
    case CONFIG_KEY_INITRD:
        return partition->initrd && put_path(value, partition->initrd);
    case CONFIG_KEY_MODULE:
        return index < partition->module_count && put_module(value, &partition->modules[index]);
    case CONFIG_KEY_CMDLINE:
        return *partition->cmdline && put_cmdline(value, partition->cmdline);
    case CONFIG_KEY_MEMORY:
        return partition->memory != CONFIG_DEFAULT_MEMORY &&
               put(value, "%s", print_size(partition->memory).text);
    case CONFIG_KEY_VCPUS:
        return partition->vcpus != 1 && put(value, "%u", partition->vcpus);
    case CONFIG_KEY_CPUS:
        return config_partition_is_pinned(partition) &&
               put(value, "%s", cpus_text_of(&partition->schedule.cpus, EPHOR_MAX_CPUS).text);
    case CONFIG_KEY_WEIGHT:
        return partition->schedule.weight != EPHOR_DEFAULT_WEIGHT &&
               put(value, "%u", partition->schedule.weight);
    case CONFIG_KEY_CAP:
        return partition->schedule.cap && put(value, "%u%%", partition->schedule.cap);
    case CONFIG_KEY_RESERVE:
        return partition->schedule.budget_us &&
               put(value, "%s", print_reserve(&partition->schedule).text);
    case CONFIG_KEY_EXCLUSIVE:
        return partition->schedule.exclusive && put(value, "yes");
    case CONFIG_KEY_ON_CRASH:
        return partition->on_crash && put(value, "%s", config_on_crash_name(partition->on_crash));
    case CONFIG_KEY_ON_REBOOT:
        return partition->stops_on_reboot && put(value, "stop");
    case CONFIG_KEY_TEST_DEVICE:
        return partition->test_device && put(value, "yes");
    case CONFIG_KEY_PIPES:
        return partition->pipes && put(value, "yes");
    case CONFIG_KEY_AUTOSTART:
        return !partition->autostart && put(value, "no");
    case CONFIG_KEY_AFTER:
        return index < partition->after_count && put_reference(value, &partition->after[index]);
    case CONFIG_KEY_PARAVIRT:
        return !partition->paravirt && put(value, "none");
    case CONFIG_KEY_PRIVILEGES:
        return partition->privileges != EPHOR_PRIVILEGES_DEFAULT &&
               put_privileges(value, partition->privileges);
    case CONFIG_KEY_LINK:
        return index < partition->link_count && put_reference(value, &partition->links[index]);
    case CONFIG_KEY_REGION:
        return index < partition->region_count && put_reference(value, &partition->regions[index]);
    case CONFIG_KEY_DISK:
        return index < config_partition_drives(partition) &&
               put_disk(value, &partition->disks[index]);
    case CONFIG_KEY_NET:
        return index < partition->net_count && put_net(value, &partition->nets[index]);
    case CONFIG_KEY_ENTROPY:
        return put_presence(value, partition->entropy);
    case CONFIG_KEY_BALLOON:
        return put_presence(value, partition->balloon);
    case CONFIG_KEY_FIRMWARE:
        return partition->firmware &&
               put(value, "%s",
                   config_firmware_names[partition->firmware - CONFIG_FIRMWARE_SEABIOS]);
    case CONFIG_KEY_VARIABLES:
        return put_variables(value, partition);
    case CONFIG_KEY_DISPLAY:
        return partition->display && put(value, "yes");
    case CONFIG_KEY_WATCHDOG:
        return partition->watchdog && put(value, "yes");
    case CONFIG_KEY_VSOCK:
        return partition->vsock &&
               (partition->cid ? put(value, "%u", partition->cid) : put(value, "yes"));
    case CONFIG_KEY_PCI:
        return index < partition->pci_count && put_pci(value, &partition->pci[index]);
    case CONFIG_KEY_PORTS:
        return index < partition->ports_count && put_ports(value, &partition->ports[index]);
    case CONFIG_KEY_IRQ:
        return index < partition->irq_count && put(value, "%u", partition->irqs[index].number);
    case CONFIG_KEY_DEBUG:
        return partition->debug_wait && put(value, "wait");
    case CONFIG_KEY_CPU_FEATURES:
        return partition->cpu_features &&
               put(value, "%s", config_cpu_features_name(partition->cpu_features));
    case CONFIG_KEY_ON_IDLE:
        return config->on_idle == CONFIG_IDLE_POWEROFF && put(value, "poweroff");
    case CONFIG_KEY_CONSOLE:
        return config->console && put(value, "%s", config->console);
    case CONFIG_KEY_MITIGATIONS:
        return !config->mitigations && put(value, "off");
    case CONFIG_KEY_SNAPSHOTS:
        return config->snapshots.name && put_disk_name(value, &config->snapshots);
    case CONFIG_KEY_POOL:
        return config->pool.name && put_disk_name(value, &config->pool);
    case CONFIG_KEY_SPARE_DISC:
        return index < config->disc_count && put_disk_name(value, &config->discs[index]);
    case CONFIG_KEY_GDB:
        return config->gdb_port && put(value, "0x%x", config->gdb_port);
    case CONFIG_KEY_UPLINK:
        return *config->uplink.name && put_uplink(value, &config->uplink);
    case CONFIG_KEYS:
        break;
    }
    return false;
}

static bool begin_value(struct config_value *value, enum config_key key, unsigned index)
{
    value->length = 0;
    return index == 0 || config_key_repeats(key);
}

bool print_partition_value(struct config_value *value, const struct config_partition *partition,
                           enum config_key key, unsigned index)
{
    return key < CONFIG_PARTITION_KEYS && begin_value(value, key, index) &&
           put_value(value, partition, NULL, key, index);
}

bool print_system_value(struct config_value *value, const struct config *config,
                        enum config_key key, unsigned index)
{
    return key >= CONFIG_PARTITION_KEYS && begin_value(value, key, index) &&
           put_value(value, NULL, config, key, index);
}

struct size_text print_size(uint64_t bytes)
{
    struct size_text size;

    if (is_aligned(bytes, GIB))
        format(size.text, sizeof(size.text), "%lluG", bytes / GIB);
    else if (is_aligned(bytes, MIB))
        format(size.text, sizeof(size.text), "%lluM", bytes / MIB);
    else
        format(size.text, sizeof(size.text), "%lluK", bytes / KIB);
    return size;
}

struct reserve_text print_reserve(const struct ephor_schedule *schedule)
{
    bool is_whole = schedule->budget_us % US_PER_MS == 0 && schedule->period_us % US_PER_MS == 0;
    unsigned scale = is_whole ? US_PER_MS : 1;
    const char *unit = is_whole ? "ms" : "us";
    struct reserve_text reserve = {"none"};

    if (schedule->budget_us)
        format(reserve.text, sizeof(reserve.text), "%u%s/%u%s", schedule->budget_us / scale, unit,
               schedule->period_us / scale, unit);
    return reserve;
}

bool print_key_is_same(const struct config_partition *a, const struct config_partition *b,
                       enum config_key key)
{
    static struct config_value in_a, in_b; /* a sandbox has little stack */

    for (unsigned index = 0;; index++) {
        bool a_has = print_partition_value(&in_a, a, key, index);
        bool b_has = print_partition_value(&in_b, b, key, index);

        if (!a_has || !b_has)
            return a_has == b_has;
        if (strcmp(in_a.text, in_b.text) != 0)
            return false;
    }
}
