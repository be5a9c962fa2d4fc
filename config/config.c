/* A definition's defaults, the names of its values, and simple questions about it. */
#include "config/config.h"

#include "config/text.h"
#include "ephor/pc.h"
#include "lib/format.h"
#include "lib/string.h"

#define MAC_LOCAL 0x02 /* in the first byte */

/* A default CID has ten digits, so that it stays clear of those that people choose, and 31 bits. */
#define DEFAULT_CIDS 1000000000U

const char *const config_cpu_features_names[] = {"host", "x86-64", "x86-64-v2", "x86-64-v3", NULL};

static const char *const disk_prefixes[] = {
    [CONFIG_DISK_FILE] = "",
    [CONFIG_DISK_PARTLABEL] = "PARTLABEL=",
    [CONFIG_DISK_PARTUUID] = "PARTUUID=",
    [CONFIG_DISK_POOL] = CONFIG_POOL_PREFIX,
    [CONFIG_DISK_NONE] = "",
};

static const char *const mode_names[] = {
    [CONFIG_DISK_PERSISTENT] = "persistent",
    [CONFIG_DISK_READONLY] = "readonly",
    [CONFIG_DISK_VOLATILE] = "volatile",
};

void config_partition_reset(struct config_partition *partition)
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
    config_partition_reset(partition);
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
    if (partition->firmware == CONFIG_FIRMWARE_UEFI)
        return CONFIG_OVMF_PATH;
    if (partition->firmware == CONFIG_FIRMWARE_U_BOOT)
        return CONFIG_U_BOOT_PATH;
    return partition->firmware ? CONFIG_SEABIOS_PATH : partition->kernel;
}

const char *config_pool_name(const char *path)
{
    return path && text_take_word(&path, CONFIG_POOL_PREFIX) ? path : NULL;
}

bool config_partition_boots_from_pool(const struct config_partition *partition)
{
    for (unsigned i = 0; i < partition->module_count; i++) {
        if (config_pool_name(partition->modules[i].path))
            return true;
    }
    return config_pool_name(partition->kernel) || config_pool_name(partition->initrd);
}

const char *config_partition_rom(const struct config_partition *partition, enum config_rom rom)
{
    if (partition->firmware != CONFIG_FIRMWARE_SEABIOS)
        return NULL;
    if (rom == CONFIG_ROM_VIDEO)
        return partition->display ? CONFIG_VGABIOS_PATH : NULL;
    if (!partition->net_count || partition->disk_count || partition->pci_count)
        return NULL;
    return partition->nets[0].e1000 ? CONFIG_PXE_E1000_PATH : CONFIG_PXE_VIRTIO_PATH;
}

bool config_partition_has(const struct config_partition *partition, enum config_presence device)
{
    if (device == CONFIG_PRESENT_AUTO)
        return partition->disk_count > 0 || partition->net_count > 0;
    return device == CONFIG_PRESENT_YES;
}

bool config_references_have(const struct config_reference *references, unsigned count,
                            const char *name)
{
    for (unsigned i = 0; i < count; i++) {
        if (config_same_word(references[i].name, name))
            return true;
    }
    return false;
}

bool config_partitions_are_linked(const struct config_partition *a,
                                  const struct config_partition *b)
{
    return config_references_have(a->links, a->link_count, b->name) ||
           config_references_have(b->links, b->link_count, a->name);
}

bool config_partition_shows_region(const struct config_partition *partition, const char *name)
{
    for (unsigned i = 0; i < partition->region_count; i++) {
        if (partition->regions[i].pci && config_same_word(partition->regions[i].name, name))
            return true;
    }
    return false;
}

uint32_t config_partition_cid(const struct config_partition *partition)
{
    if (!partition->vsock)
        return 0;
    if (partition->cid)
        return partition->cid;
    return DEFAULT_CIDS + (uint32_t)(text_hash_word(partition->name) % DEFAULT_CIDS);
}

const struct config_region *config_region_find(const struct config_regions *regions,
                                               const char *name)
{
    for (unsigned i = 0; i < regions->count; i++) {
        if (config_same_word(regions->at[i].name, name))
            return &regions->at[i];
    }
    return NULL;
}

bool config_partition_check_regions(const struct config_partition *partition,
                                    const struct config_regions *regions, unsigned *line,
                                    struct config_error *error)
{
    uint64_t total = 0;

    for (unsigned i = 0; i < partition->region_count; i++) {
        const struct config_reference *use = &partition->regions[i];
        const struct config_region *region = config_region_find(regions, use->name);

        *line = use->line;
        if (!region)
            return text_fail(error, "there is no [region %s]", use->name);
        if (region->broken)
            return text_fail(error, "the region %s has a mistake", region->name);
        total += region->size;
        if (total > CONFIG_MAX_REGION_SIZE)
            return text_fail(error, "a partition's regions can have at most %llu MiB together",
                             CONFIG_MAX_REGION_SIZE / MIB);
    }
    return true;
}

unsigned config_ide_units(const struct config_partition *partition)
{
    unsigned count = 0;

    for (unsigned i = 0; i < partition->disk_count; i++)
        count += partition->disks[i].ide;
    return count;
}

const char *config_disk_prefix(enum config_disk_kind kind)
{
    return disk_prefixes[kind];
}

/* Each backing's name comes after the previous terminator, with its prefix. */
struct config_disk config_disk_layer(const struct config_disk *disk, unsigned layer)
{
    const char *label = config_disk_prefix(CONFIG_DISK_PARTLABEL);
    struct config_disk result = *disk;

    result.backings = 0;
    result.qcow2 = disk->qcow2 >> layer & 1;
    if (layer == 0)
        return result;
    for (; layer > 0; layer--)
        result.name += strlen(result.name) + 1;
    result.kind = text_take_word(&result.name, label) ? CONFIG_DISK_PARTLABEL : CONFIG_DISK_FILE;
    result.mode = CONFIG_DISK_READONLY;
    return result;
}

const char *config_disk_mode_name(enum config_disk_mode mode)
{
    return mode_names[mode];
}

const char *config_cpu_features_name(enum config_cpu_features features)
{
    return config_cpu_features_names[features];
}

struct config_mac_text config_mac_text(const uint8_t mac[ETHERNET_ADDRESS_SIZE])
{
    struct config_mac_text result;

    format(result.text, sizeof(result.text), "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1],
           mac[2], mac[3], mac[4], mac[5]);
    return result;
}

void config_default_mac(uint8_t mac[ETHERNET_ADDRESS_SIZE], const char *partition, unsigned index)
{
    uint64_t hash = text_hash(partition);

    mac[0] = MAC_LOCAL;
    for (unsigned i = 1; i < ETHERNET_ADDRESS_SIZE - 1; i++)
        mac[i] = (uint8_t)(hash >> (8 * i));
    mac[ETHERNET_ADDRESS_SIZE - 1] = (uint8_t)index;
}

bool config_net_suggests_nat(const struct config_net *net)
{
    return config_same_word(net->name, "user");
}

bool config_check_irq(unsigned irq, struct config_error *error)
{
    static const char *const owners[CONFIG_LAST_IRQ + 1] = {
        [0] = "the hypervisor's PIT",
        [1] = "the console's keyboard",
        [2] = "the hypervisor's PIC",
        [EPHOR_PC_UART_IRQ] = "the virtual PC's UART",
        [8] = "the real-time clock",
        [9] = "power management",
        [10 ... 11] = "the virtual PC's PCI bus",
        [14 ... 15] = "the loader's IDE disks",
    };

    if (irq > CONFIG_LAST_IRQ)
        return text_fail(error, "irq %u is no ISA line: it comes with its device, through pci",
                         irq);
    return !owners[irq] || text_fail(error, "irq %u belongs to %s", irq, owners[irq]);
}
