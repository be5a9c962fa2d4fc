/* Finds a partition of the file, and checks the rules that span several of its keys. */
#include "config/partition.h"

#include "config/storage.h"
#include "config/text.h"
#include "lib/cpuset.h"
#include "lib/i8042_bits.h"

#define FIRST_VBE_PORT 0x1ce
#define LAST_VBE_PORT  0x1d0

struct config_partition *partition_find(const struct lookup *names, const char *name)
{
    struct lookup_search search = lookup_begin(names, text_hash_word(name));
    struct config_partition *partition = lookup_next(&search);

    while (partition && !config_same_word(partition->name, name))
        partition = lookup_next(&search);
    return partition;
}

static bool check_firmware(const struct config_partition *partition, enum config_key *key,
                           struct config_error *error)
{
    const bool given[] = {
        [CONFIG_KEY_KERNEL] = partition->kernel,
        [CONFIG_KEY_INITRD] = partition->initrd,
        [CONFIG_KEY_MODULE] = partition->module_count,
        [CONFIG_KEY_CMDLINE] = *partition->cmdline,
    };

    for (*key = 0; *key < ARRAY_SIZE(given); (*key)++) {
        if (given[*key])
            return text_fail(error, "%s does not go with firmware, which boots from a disk",
                             config_key_name(*key));
    }
    *key = CONFIG_KEY_FIRMWARE;
    return config_partition_drives(partition) || partition->net_count || partition->pci_count ||
           text_fail(error, "firmware needs a disk or a network card to boot from");
}

/* No partition can have the keyboard's line or ports, or a plain VGA's: the loader refuses those.
 */
static bool check_display(const struct config_partition *partition, enum config_key *key,
                          struct config_error *error)
{
    *key = CONFIG_KEY_DISPLAY;
    for (unsigned i = 0; i < partition->irq_count; i++) {
        if (partition->irqs[i].number == PS2_MOUSE_IRQ)
            return text_fail(error, "display does not go with irq = %u, which its mouse uses",
                             PS2_MOUSE_IRQ);
    }
    for (unsigned i = 0; i < partition->ports_count; i++) {
        if (partition->ports[i].first <= LAST_VBE_PORT &&
            partition->ports[i].last >= FIRST_VBE_PORT)
            return text_fail(error,
                             "display does not go with the ports 0x%x to 0x%x, which its VGA uses",
                             FIRST_VBE_PORT, LAST_VBE_PORT);
    }
    return true;
}

static bool check_reserve(const struct config_partition *partition, enum config_key *key,
                          struct config_error *error)
{
    const struct ephor_schedule *schedule = &partition->schedule;

    *key = CONFIG_KEY_RESERVE;
    if (schedule->exclusive)
        return text_fail(error, "reserve does not go with exclusive, which gives all of the time");
    if (schedule->cap)
        return text_fail(error, "reserve does not go with cap, which could take its time away");
    return cpuset_count(&schedule->cpus) == partition->vcpus ||
           text_fail(error, "reserve needs cpus with one CPU for each vCPU, so %u in all",
                     partition->vcpus);
}

static bool check_schedule(const struct config_partition *partition, enum config_key *key,
                           struct config_error *error)
{
    const struct ephor_schedule *schedule = &partition->schedule;

    if (schedule->exclusive && !config_partition_is_pinned(partition)) {
        *key = CONFIG_KEY_EXCLUSIVE;
        return text_fail(error, "exclusive needs cpus, to say which CPUs the partition gets");
    }
    if (schedule->exclusive && cpuset_has(&schedule->cpus, 0)) {
        *key = CONFIG_KEY_CPUS;
        return text_fail(error, "CPU 0 runs the loader and cannot be exclusive");
    }
    if (schedule->cap > 100 * partition->vcpus) {
        *key = CONFIG_KEY_CAP;
        return text_fail(error, "cap is %u%%, but with vcpus = %u the most is %u%%", schedule->cap,
                         partition->vcpus, 100 * partition->vcpus);
    }
    return !schedule->budget_us || check_reserve(partition, key, error);
}

bool config_partition_check(const struct config_partition *partition, enum config_key *key,
                            struct config_error *error)
{
    if (partition->firmware && !check_firmware(partition, key, error))
        return false;
    if (partition->display && !check_display(partition, key, error))
        return false;
    if (partition->variables && partition->firmware != CONFIG_FIRMWARE_UEFI) {
        *key = CONFIG_KEY_VARIABLES;
        return text_fail(error, "variables needs firmware = uefi");
    }
    if (partition->pipes && (partition->privileges & CONFIG_PRIVILEGE_MANAGE)) {
        *key = CONFIG_KEY_PIPES;
        return text_fail(error,
                         "pipes does not go with the privilege manage, which uses its ports");
    }
    if (!config_partition_program(partition)) {
        *key = CONFIG_KEY_KERNEL;
        return text_fail(error, "partition %s has no kernel", partition->name);
    }
    return storage_check_ide(partition, key, error) && check_schedule(partition, key, error);
}
