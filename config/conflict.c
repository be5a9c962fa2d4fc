/* The checks that no disk, address, real device or CPU has two owners that cannot share it. */
#include "config/conflict.h"

#include "config/keys.h"
#include "config/text.h"
#include "lib/cpuset.h"
#include "lib/string.h"
#include "lib/uart_bits.h"

#define MAC_MULTICAST 0x01 /* in the first byte */

bool conflict_is_same_disk(const struct config_disk *a, const struct config_disk *b)
{
    if (a->kind != b->kind)
        return false;
    if (a->kind == CONFIG_DISK_PARTUUID)
        return memcmp(a->guid, b->guid, sizeof(a->guid)) == 0;
    return strcmp(a->name, b->name) == 0;
}

bool config_disk_check_shared(const struct config_disk *disk, const struct config_disk *other,
                              const char *owner, struct config_error *error)
{
    if (disk->mode != CONFIG_DISK_PERSISTENT && other->mode != CONFIG_DISK_PERSISTENT)
        return true;
    return text_fail(error,
                     "partition %s already %s the disk %s%.80s: to share it, all must have it "
                     "readonly or volatile",
                     owner, other->mode == CONFIG_DISK_PERSISTENT ? "writes to" : "reads",
                     config_disk_prefix(other->kind), other->name);
}

/* Looks for `layer` among the layers of `disk`, from the one at `first` on. */
static bool find_layer(const struct config_disk *layer, const struct config_disk *disk,
                       unsigned first, struct config_disk *found)
{
    for (unsigned i = first; i <= disk->backings; i++) {
        *found = config_disk_layer(disk, i);
        if (conflict_is_same_disk(layer, found))
            return true;
    }
    return false;
}

bool conflict_check_layers(const struct config_disk *disk, struct config_error *error)
{
    for (unsigned i = 0; i < disk->backings; i++) {
        struct config_disk layer = config_disk_layer(disk, i);
        struct config_disk other;

        if (find_layer(&layer, disk, i + 1, &other))
            return text_fail(error, "%.80s cannot be its own backing file", layer.name);
    }
    return true;
}

bool conflict_check_disk(const struct config_disk *disk, const struct config_partition *owner,
                         struct config_error *error)
{
    for (unsigned index = 0; index <= disk->backings; index++) {
        struct config_disk layer = config_disk_layer(disk, index);
        struct config_disk other;

        for (unsigned i = 0; i < owner->disk_count; i++) {
            if (find_layer(&layer, &owner->disks[i], 0, &other) &&
                !config_disk_check_shared(&layer, &other, owner->name, error))
                return false;
        }
    }
    return true;
}

bool conflict_check_address(const struct config_net *net, struct config_error *error)
{
    static const uint8_t nobody[ETHERNET_ADDRESS_SIZE];

    if (net->mac[0] & MAC_MULTICAST)
        return text_fail(error, "%s is a multicast address: the first byte must be even",
                         config_mac_text(net->mac).text);
    return memcmp(net->mac, nobody, sizeof(nobody)) != 0 ||
           text_fail(error, "a MAC address cannot be all zeros");
}

bool conflict_check_net(const struct config_net *net, const struct config_partition *owner,
                        struct config_error *error)
{
    for (unsigned i = 0; i < owner->net_count; i++) {
        const struct config_net *other = &owner->nets[i];

        if (memcmp(net->mac, other->mac, sizeof(net->mac)) == 0 &&
            config_same_word(net->name, other->name))
            return text_fail(error, "partition %s already has the address %s on the switch %s",
                             owner->name, config_mac_text(net->mac).text, net->name);
    }
    return true;
}

static bool is_same_function(const struct config_pci *a, const struct config_pci *b)
{
    return a->bus == b->bus && a->device == b->device && a->function == b->function;
}

bool conflict_check_pci(const struct config_pci *pci, const struct config_partition *owner,
                        struct config_error *error)
{
    for (unsigned i = 0; i < owner->pci_count; i++) {
        if (is_same_function(pci, &owner->pci[i]))
            return text_fail(error, "partition %s already has the PCI function %02x:%02x.%x",
                             owner->name, pci->bus, pci->device, pci->function);
    }
    return true;
}

static bool overlaps(const struct config_ports *ports, unsigned first, unsigned last)
{
    return ports->first <= last && first <= ports->last;
}

bool conflict_check_ports(const struct config_ports *ports, const struct config_partition *owner,
                          struct config_error *error)
{
    for (unsigned i = 0; i < owner->ports_count; i++) {
        const struct config_ports *other = &owner->ports[i];

        if (overlaps(ports, other->first, other->last))
            return text_fail(error, "partition %s already has the ports 0x%x-0x%x", owner->name,
                             other->first, other->last);
    }
    return true;
}

bool conflict_check_irq(const struct config_irq *irq, const struct config_partition *owner,
                        struct config_error *error)
{
    for (unsigned i = 0; i < owner->irq_count; i++) {
        if (irq->number == owner->irqs[i].number)
            return text_fail(error, "partition %s already has IRQ %u", owner->name, irq->number);
    }
    return true;
}

static bool check_disks(const struct config_partition *partition,
                        const struct config_partition *other, unsigned *line,
                        struct config_error *error)
{
    for (unsigned i = 0; i < partition->disk_count; i++) {
        *line = partition->disks[i].line;
        if (!conflict_check_disk(&partition->disks[i], other, error))
            return false;
    }
    return true;
}

static bool check_claims(const struct config_partition *partition,
                         const struct config_partition *other, unsigned *line,
                         struct config_error *error)
{
    for (unsigned i = 0; i < partition->net_count; i++) {
        *line = partition->nets[i].line;
        if (!conflict_check_net(&partition->nets[i], other, error))
            return false;
    }
    for (unsigned i = 0; i < partition->pci_count; i++) {
        *line = partition->pci[i].line;
        if (!conflict_check_pci(&partition->pci[i], other, error))
            return false;
    }
    for (unsigned i = 0; i < partition->ports_count; i++) {
        *line = partition->ports[i].line;
        if (!conflict_check_ports(&partition->ports[i], other, error))
            return false;
    }
    for (unsigned i = 0; i < partition->irq_count; i++) {
        *line = partition->irqs[i].line;
        if (!conflict_check_irq(&partition->irqs[i], other, error))
            return false;
    }
    *line = partition->key_lines[CONFIG_KEY_VSOCK];
    return !partition->vsock || config_partition_cid(partition) != config_partition_cid(other) ||
           text_fail(error, "partition %s already has the CID %u", other->name,
                     config_partition_cid(other));
}

bool conflict_check_devices(const struct config_partition *partition,
                            const struct config_partition *other, unsigned *line,
                            struct config_error *error)
{
    return check_disks(partition, other, line, error) &&
           check_claims(partition, other, line, error);
}

bool config_partition_check_claims(const struct config_partition *partition,
                                   const struct config_partition *other, struct config_error *error)
{
    unsigned line;

    return check_claims(partition, other, &line, error);
}

bool config_partition_check_system(const struct config_partition *partition,
                                   const struct config *config, unsigned *line,
                                   struct config_error *error)
{
    unsigned last = config->gdb_port + UART_PORTS - 1;

    for (unsigned i = 0; i < partition->disk_count; i++) {
        const struct config_disk *disk = &partition->disks[i];
        bool is_pool = config->pool.name && conflict_is_same_disk(disk, &config->pool);

        *line = disk->line;
        if (is_pool || (config->snapshots.name && conflict_is_same_disk(disk, &config->snapshots)))
            return text_fail(error, "the disk %s%.80s is set aside for %s",
                             config_disk_prefix(disk->kind), disk->name,
                             is_pool ? "the pool" : "snapshots");
        if (disk->kind == CONFIG_DISK_POOL && !config->pool.name)
            return text_fail(error, CONFIG_NO_POOL_TEXT);
    }
    *line = partition->line;
    if (config_partition_boots_from_pool(partition) && !config->pool.name)
        return text_fail(error, CONFIG_NO_POOL_TEXT);
    for (unsigned i = 0; config->uplink.names_card && i < partition->pci_count; i++) {
        const struct config_pci *pci = &partition->pci[i];

        *line = pci->line;
        if (is_same_function(pci, &config->uplink.card))
            return text_fail(error, "the PCI function %02x:%02x.%x is set aside for the uplink",
                             pci->bus, pci->device, pci->function);
    }
    for (unsigned i = 0; config->gdb_port && i < partition->ports_count; i++) {
        *line = partition->ports[i].line;
        if (overlaps(&partition->ports[i], config->gdb_port, last))
            return text_fail(error, "the ports 0x%x-0x%x are set aside for gdb", config->gdb_port,
                             last);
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

unsigned conflict_common_cpu(const struct ephor_cpuset *a, const struct ephor_cpuset *b)
{
    cpuset_for_each (cpu, a) {
        if (cpuset_has(b, cpu))
            return cpu;
    }
    return EPHOR_MAX_CPUS;
}

static bool needs_all_cpus(const struct ephor_schedule *schedule)
{
    return schedule->exclusive || schedule->budget_us;
}

bool config_partition_check_beside(const struct config_partition *partition,
                                   const struct config_partition *other, struct config_error *error)
{
    const struct ephor_schedule *mine = &partition->schedule;
    const struct ephor_schedule *theirs = &other->schedule;
    unsigned line;

    if (needs_all_cpus(mine) && needs_all_cpus(theirs) && (mine->exclusive || theirs->exclusive)) {
        unsigned cpu = conflict_common_cpu(&mine->cpus, &theirs->cpus);

        if (cpu < EPHOR_MAX_CPUS && theirs->exclusive)
            return text_fail(error, "partition %s already has CPU %u exclusively", other->name,
                             cpu);
        if (cpu < EPHOR_MAX_CPUS)
            return text_fail(error, "partition %s has a reservation on CPU %u", other->name, cpu);
    } else if (mine->exclusive && is_subset(&theirs->cpus, &mine->cpus)) {
        return text_fail(error, "this would leave partition %s without a CPU", other->name);
    } else if (theirs->exclusive && is_subset(&mine->cpus, &theirs->cpus)) {
        return text_fail(error, "partition %s has all of these CPUs exclusively", other->name);
    }
    return conflict_check_devices(partition, other, &line, error);
}
