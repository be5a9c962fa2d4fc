/* A partition's defaults, and the rules that span several keys or partitions. */
#include "config/partition.h"

#include "config/hardware.h"
#include "config/network.h"
#include "config/storage.h"
#include "config/text.h"
#include "lib/cpuset.h"
#include "lib/string.h"

struct config_partition *partition_find(const struct config *config, const char *name)
{
    struct lookup_search search = lookup_begin(&config->names, text_hash_word(name));
    struct config_partition *partition = lookup_next(&search);

    while (partition && !config_same_word(partition->name, name))
        partition = lookup_next(&search);
    return partition;
}

void partition_set_defaults(struct config_partition *partition)
{
    *partition = (struct config_partition){
        .cmdline = "",
        .memory = CONFIG_DEFAULT_MEMORY,
        .schedule.weight = EPHOR_DEFAULT_WEIGHT,
        .vcpus = 1,
        .on_crash = CONFIG_CRASH_STOP,
        .privileges = EPHOR_PRIVILEGES_DEFAULT,
        .autostart = true,
        .paravirt = true,
    };
    memset(&partition->schedule.cpus, 0xff, sizeof(partition->schedule.cpus));
}

bool config_partition_init(struct config_partition *partition, const char *name,
                           struct config_error *error)
{
    if (!config_check_name(name, error))
        return false;
    partition_set_defaults(partition);
    memcpy(partition->name, name, strlen(name) + 1);
    return true;
}

bool config_partition_is_pinned(const struct config_partition *partition)
{
    for (size_t i = 0; i < ARRAY_SIZE(partition->schedule.cpus.words); i++) {
        if (partition->schedule.cpus.words[i] != UINT64_MAX)
            return true;
    }
    return false;
}

const char *config_partition_program(const struct config_partition *partition)
{
    return partition->seabios ? CONFIG_SEABIOS_PATH : partition->kernel;
}

bool config_partition_has(const struct config_partition *partition, enum config_presence device)
{
    if (device == CONFIG_PRESENT_AUTO)
        return partition->disk_count > 0 || partition->net_count > 0;
    return device == CONFIG_PRESENT_YES;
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
    return partition->disk_count > 0 || partition->pci_count > 0 ||
           text_fail(error, "firmware needs a disk to boot from");
}

bool config_partition_check(const struct config_partition *partition, enum config_key *key,
                            struct config_error *error)
{
    const struct ephor_schedule *schedule = &partition->schedule;

    if (partition->seabios && !check_firmware(partition, key, error))
        return false;
    if (!config_partition_program(partition)) {
        *key = CONFIG_KEY_KERNEL;
        return text_fail(error, "partition %s has no kernel", partition->name);
    }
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
    return true;
}

static bool is_subset(const struct ephor_cpuset *part, const struct ephor_cpuset *whole)
{
    for (size_t i = 0; i < ARRAY_SIZE(part->words); i++) {
        if (part->words[i] & ~whole->words[i])
            return false;
    }
    return true;
}

bool partition_check_devices(const struct config_partition *partition,
                             const struct config_partition *other, unsigned *line,
                             struct config_error *error)
{
    return storage_check_beside(partition, other, line, error) &&
           network_check_beside(partition, other, line, error) &&
           hardware_check_beside(partition, other, line, error);
}

bool config_partition_check_claims(const struct config_partition *partition,
                                   const struct config_partition *other, struct config_error *error)
{
    unsigned line;

    return network_check_beside(partition, other, &line, error) &&
           hardware_check_beside(partition, other, &line, error);
}

bool config_partition_check_system(const struct config_partition *partition,
                                   const struct config *config, unsigned *line,
                                   struct config_error *error)
{
    return storage_check_system(partition, config, line, error) &&
           hardware_check_system(partition, config, line, error);
}

bool config_partition_check_beside(const struct config_partition *partition,
                                   const struct config_partition *other, struct config_error *error)
{
    const struct ephor_schedule *mine = &partition->schedule;
    const struct ephor_schedule *theirs = &other->schedule;
    unsigned line;

    if (mine->exclusive && theirs->exclusive) {
        cpuset_for_each (cpu, &mine->cpus) {
            if (cpuset_has(&theirs->cpus, cpu))
                return text_fail(error, "partition %s already has CPU %u exclusively", other->name,
                                 cpu);
        }
    } else if (mine->exclusive && is_subset(&theirs->cpus, &mine->cpus)) {
        return text_fail(error, "this would leave partition %s without a CPU", other->name);
    } else if (theirs->exclusive && is_subset(&mine->cpus, &theirs->cpus)) {
        return text_fail(error, "partition %s has all of these CPUs exclusively", other->name);
    }
    return partition_check_devices(partition, other, &line, error);
}

bool partition_check_cpu_left(const struct config_partition *partition,
                              const struct ephor_cpuset *exclusive, struct config_error *error)
{
    if (!partition->schedule.exclusive && is_subset(&partition->schedule.cpus, exclusive))
        return text_fail(error, "other partitions have all of these CPUs exclusively");
    return true;
}
