/* Checks the definitions that come back from the configuration sandbox. */
#include "guest-loader/config/verify.h"

#include "config/conflict.h"
#include "config/name.h"
#include "config/reserve.h"
#include "lib/ascii.h"
#include "lib/cpuset.h"
#include "lib/pci_bits.h"
#include "lib/string.h"
#include "lib/uart_bits.h"

/* The compiler assumes that a bool is 0 or 1, so read its byte instead. */
static bool is_bool(const bool *flag)
{
    return *(const uint8_t *)flag <= 1;
}

static bool is_size(uint64_t bytes, uint64_t least, uint64_t most)
{
    return bytes >= least && bytes <= most && is_aligned(bytes, PAGE_SIZE);
}

static bool is_name(const char name[CONFIG_MAX_NAME + 1])
{
    struct config_error ignored;

    return name[CONFIG_MAX_NAME] == '\0' && name_check_spelling("partition", name, &ignored);
}

static bool is_text(struct verify_texts *texts, const char *text, size_t most)
{
    size_t offset = (uintptr_t)text - (uintptr_t)texts->start;
    size_t room = offset < texts->size ? min_u64(texts->size - offset, most + 1) : 0;

    for (size_t i = 0; i < room && texts->used < texts->size; i++, texts->used++) {
        if (((uint8_t)text[i] < ' ' && text[i] != '\t') || text[i] == ASCII_DELETE)
            return text[i] == '\0';
    }
    return false;
}

static bool is_path(struct verify_texts *texts, const char *path)
{
    return is_text(texts, path, CONFIG_MAX_PATH) && *path;
}

static bool has_names(struct verify_texts *texts, const struct config_disk *disk)
{
    const char *name = disk->name;

    for (unsigned i = 0; i < disk->backings; i++, name += strlen(name) + 1) {
        if (i == CONFIG_MAX_BACKINGS || !(disk->qcow2 & BIT(i)) || !is_path(texts, name))
            return false;
    }
    return is_text(texts, name, CONFIG_MAX_PATH);
}

bool verify_disk(struct verify_texts *texts, const struct config_disk *disk)
{
    return has_names(texts, disk) && disk->kind <= CONFIG_DISK_POOL &&
           disk->mode <= CONFIG_DISK_VOLATILE && is_bool(&disk->cdrom) && is_bool(&disk->ide) &&
           is_bool(&disk->legacy) && (!disk->cdrom || disk->mode == CONFIG_DISK_READONLY) &&
           (disk->kind == CONFIG_DISK_NONE ? disk->cdrom && !*disk->name : *disk->name);
}

static bool is_uplink(const struct config_uplink *uplink)
{
    return (!*uplink->name || is_name(uplink->name)) && is_bool(&uplink->names_card) &&
           uplink->card.device < PCI_SLOTS && uplink->card.function < PCI_FUNCTIONS;
}

static bool is_set_aside(struct verify_texts *texts, const struct config_disk *disk)
{
    return !disk->name || (verify_disk(texts, disk) && disk->mode == CONFIG_DISK_PERSISTENT);
}

bool verify_system(const struct config *config, struct verify_texts *texts)
{
    if (config->regions.count > CONFIG_MAX_REGIONS || config->disc_count > CONFIG_MAX_DISCS ||
        !is_uplink(&config->uplink))
        return false;
    for (unsigned i = 0; i < config->disc_count; i++) {
        if (!verify_disk(texts, &config->discs[i]))
            return false;
    }
    for (unsigned i = 0; i < config->regions.count; i++) {
        const struct config_region *region = &config->regions.at[i];

        if (!is_name(region->name) || !is_bool(&region->broken) ||
            !(region->broken || is_size(region->size, PAGE_SIZE, CONFIG_MAX_REGION_SIZE)))
            return false;
    }
    return config->on_idle <= CONFIG_IDLE_POWEROFF && is_bool(&config->mitigations) &&
           config->gdb_port % UART_PORTS == 0 && config->partition_count <= CONFIG_MAX_PARTITIONS &&
           (!config->console || is_text(texts, config->console, CONFIG_MAX_NAME)) &&
           is_set_aside(texts, &config->snapshots) && is_set_aside(texts, &config->pool);
}

static bool is_schedule(const struct ephor_schedule *schedule, unsigned vcpus)
{
    return schedule->weight >= 1 && schedule->weight <= EPHOR_MAX_WEIGHT &&
           schedule->cap <= 100 * vcpus && schedule->exclusive <= 1 && schedule->reserved == 0 &&
           cpuset_next(&schedule->cpus, 0) < EPHOR_MAX_CPUS &&
           !(schedule->exclusive && cpuset_has(&schedule->cpus, 0)) &&
           (!schedule->budget_us || reserve_is_sound(schedule));
}

bool verify_memory(uint64_t bytes)
{
    return is_size(bytes, CONFIG_MIN_MEMORY, CONFIG_MAX_MEMORY);
}

static bool has_sound_counts(const struct config_partition *partition)
{
    return partition->module_count <= CONFIG_MAX_MODULES &&
           partition->link_count <= EPHOR_MAX_LINKS && partition->after_count <= CONFIG_MAX_AFTER &&
           partition->region_count <= CONFIG_MAX_REGION_USES &&
           partition->disk_count <= CONFIG_MAX_DISKS && partition->net_count <= CONFIG_MAX_NETS &&
           partition->pci_count <= CONFIG_MAX_PCI && partition->ports_count <= CONFIG_MAX_PORTS &&
           partition->irq_count <= CONFIG_MAX_IRQS;
}

static bool has_sound_values(const struct config_partition *partition)
{
    return verify_memory(partition->memory) && partition->vcpus >= 1 &&
           partition->vcpus <= EPHOR_MAX_VCPUS &&
           is_schedule(&partition->schedule, partition->vcpus) &&
           partition->on_crash <= CONFIG_CRASH_PAUSE &&
           !(partition->privileges & ~CONFIG_PRIVILEGES_ALL) &&
           partition->entropy <= CONFIG_PRESENT_NO && partition->balloon <= CONFIG_PRESENT_NO &&
           partition->cpu_features <= CONFIG_FEATURES_X86_64_V3 &&
           partition->firmware <= CONFIG_FIRMWARE_U_BOOT &&
           partition->variables <= CONFIG_VARIABLES_DISK && is_bool(&partition->display) &&
           is_bool(&partition->watchdog) && is_bool(&partition->vsock) &&
           (!partition->cid ||
            (partition->cid >= CONFIG_FIRST_CID && partition->cid <= CONFIG_LAST_CID)) &&
           is_bool(&partition->debug_wait) && is_bool(&partition->test_device) &&
           is_bool(&partition->stops_on_reboot) && is_bool(&partition->pipes) &&
           is_bool(&partition->autostart) && is_bool(&partition->paravirt);
}

static bool has_sound_images(const struct config_partition *partition, struct verify_texts *texts)
{
    if (partition->variables == CONFIG_VARIABLES_DISK &&
        (partition->firmware != CONFIG_FIRMWARE_UEFI || !partition->disk_count))
        return false;
    if (partition->firmware)
        return !partition->kernel && !partition->initrd && !partition->cmdline &&
               !partition->module_count &&
               (config_partition_drives(partition) || partition->net_count || partition->pci_count);
    for (unsigned i = 0; i < partition->module_count; i++) {
        if (!is_path(texts, partition->modules[i].path) ||
            !is_text(texts, partition->modules[i].arguments, CONFIG_MAX_CMDLINE))
            return false;
    }
    return is_path(texts, partition->kernel) &&
           (!partition->initrd || is_path(texts, partition->initrd)) &&
           (!partition->cmdline || is_text(texts, partition->cmdline, CONFIG_MAX_CMDLINE));
}

static bool are_references(const struct config_reference *references, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        if (!is_name(references[i].name) || !is_bool(&references[i].readonly) ||
            !is_bool(&references[i].pci) || references[i].delay > CONFIG_MAX_DELAY ||
            config_references_have(references, i, references[i].name))
            return false;
    }
    return true;
}

/* `earlier` gets the partition's devices one by one, so that each is compared with those before. */
static bool has_sound_devices(const struct config_partition *partition, struct verify_texts *texts)
{
    struct config_partition earlier = {0};
    struct config_error ignored;

    for (unsigned i = 0; i < partition->disk_count; i++) {
        const struct config_disk *disk = &partition->disks[i];

        if (!verify_disk(texts, disk) || !conflict_check_disk(disk, &earlier, &ignored))
            return false;
        earlier.disks[earlier.disk_count++] = *disk;
    }
    for (unsigned i = 0; i < partition->net_count; i++) {
        const struct config_net *net = &partition->nets[i];

        if (!is_name(net->name) || !is_bool(&net->mac_given) || !is_bool(&net->bridge) ||
            !is_bool(&net->e1000) || !is_bool(&net->legacy) ||
            !conflict_check_address(net, &ignored) || !conflict_check_net(net, &earlier, &ignored))
            return false;
        earlier.nets[earlier.net_count++] = *net;
    }
    for (unsigned i = 0; i < partition->pci_count; i++) {
        const struct config_pci *pci = &partition->pci[i];

        if (pci->device >= PCI_SLOTS || pci->function >= PCI_FUNCTIONS ||
            !conflict_check_pci(pci, &earlier, &ignored))
            return false;
        earlier.pci[earlier.pci_count++] = *pci;
    }
    for (unsigned i = 0; i < partition->ports_count; i++) {
        const struct config_ports *ports = &partition->ports[i];

        if (ports->first > ports->last || !conflict_check_ports(ports, &earlier, &ignored))
            return false;
        earlier.ports[earlier.ports_count++] = *ports;
    }
    for (unsigned i = 0; i < partition->irq_count; i++) {
        const struct config_irq *irq = &partition->irqs[i];

        if (irq->number < 1 || irq->number > CONFIG_LAST_IRQ ||
            !conflict_check_irq(irq, &earlier, &ignored))
            return false;
        earlier.irqs[earlier.irq_count++] = *irq;
    }
    return true;
}

bool verify_partition(struct config_partition *partition, struct verify_texts *texts)
{
    struct config_error ignored;

    if (!is_name(partition->name) || !config_check_name(partition->name, &ignored) ||
        !is_bool(&partition->broken))
        return false;
    if (partition->broken)
        return true;
    if (!has_sound_counts(partition) || !has_sound_values(partition) ||
        !has_sound_images(partition, texts) || !has_sound_devices(partition, texts))
        return false;
    if (!partition->cmdline)
        partition->cmdline = "";
    return are_references(partition->links, partition->link_count) &&
           !config_references_have(partition->links, partition->link_count, partition->name) &&
           are_references(partition->after, partition->after_count) &&
           are_references(partition->regions, partition->region_count);
}
