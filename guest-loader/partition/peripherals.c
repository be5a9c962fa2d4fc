/* Makes the devices that a partition's configuration asks for, and plugs them into its bus. */
#include "guest-loader/partition/peripherals.h"

#include "config/text.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/net/networks.h"
#include "guest-loader/partition/partition.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/guest.h"
#include "guest-loader/runtime/lock.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/virtio/balloon.h"
#include "guest-loader/virtio/block.h"
#include "guest-loader/virtio/cdrom.h"
#include "guest-loader/virtio/entropy.h"
#include "guest-loader/virtio/net.h"
#include "lib/atomic.h"

#define BALLOON_RETRY_MS 100

static void *allocate(size_t size, struct config_error *error)
{
    void *device = memory_allocate(size);

    if (!device)
        text_fail(error, "not enough memory for its devices");
    return device;
}

static bool plug(struct partition *partition, struct virtio *virtio, struct config_error *error)
{
    return pci_bus_plug(&partition->board.pc.bus, &virtio->function) ||
           text_fail(error, "too many devices for its PCI bus");
}

static bool attach_nets(struct partition *partition, struct config_error *error)
{
    for (unsigned i = 0; i < partition->config.net_count; i++) {
        struct net *net = allocate(sizeof(*net), error);

        partition->peripherals.nets[i] = net;
        if (!net)
            return false;
        net_init(net, &partition->ports[i]);
        if (!plug(partition, &net->virtio, error))
            return false;
    }
    return true;
}

static bool attach_block(struct partition *partition, unsigned index, struct config_error *error)
{
    struct block *block = allocate(sizeof(*block), error);

    partition->peripherals.blocks[index] = block;
    if (!block)
        return false;
    block_init(block, partition->disks.at[index], index);
    if (partition->config.seabios && index == 0 && block->geometry.sector_size != VIRTIO_BLK_SECTOR)
        return text_fail(error, "SeaBIOS cannot boot from a disk with 4096-byte sectors");
    return plug(partition, &block->virtio, error);
}

static bool attach_cdrom(struct partition *partition, unsigned index, struct config_error *error)
{
    struct cdrom *cdrom = allocate(sizeof(*cdrom), error);

    partition->peripherals.cdroms[index] = cdrom;
    if (!cdrom)
        return false;
    cdrom_init(cdrom, partition->disks.at[index]);
    return plug(partition, &cdrom->virtio, error);
}

static bool attach_disks(struct partition *partition, struct config_error *error)
{
    for (unsigned i = 0; i < partition->disks.count; i++) {
        if (!(partition->config.disks[i].cdrom ? attach_cdrom : attach_block)(partition, i, error))
            return false;
    }
    return true;
}

/* A guest trusts what this device gives, so none is better than one that can be predicted. */
static bool attach_entropy(struct partition *partition, struct config_error *error)
{
    static const char reason[] = "this machine has neither RDRAND nor jitter in its timing";
    const struct config_partition *config = &partition->config;
    struct entropy *entropy;

    if (!config_partition_has(config, config->entropy))
        return true;
    entropy = allocate(sizeof(*entropy), error);
    if (!entropy)
        return false;
    if (entropy_init(entropy)) {
        partition->peripherals.entropy = entropy;
        return plug(partition, &entropy->virtio, error);
    }
    memory_free(entropy);
    if (config->entropy == CONFIG_PRESENT_YES)
        return text_fail(error, "entropy: %s", reason);
    if (partition->start_count == 0)
        journal_say("%s: no entropy device: %s", config->name, reason);
    return true;
}

static bool attach_balloon(struct partition *partition, struct config_error *error)
{
    struct balloon *balloon;

    if (!config_partition_has(&partition->config, partition->config.balloon))
        return true;
    balloon = allocate(sizeof(*balloon), error);
    partition->peripherals.balloon = balloon;
    if (!balloon)
        return false;
    balloon_init(balloon);
    return plug(partition, &balloon->virtio, error);
}

bool peripherals_attach(struct partition *partition, uint64_t ram_end, struct config_error *error)
{
    uint64_t high_start = align_up(max_u64(ram_end, 4 * GIB), GIB);

    pci_bus_init(&partition->board.pc.bus, partition->id, high_start,
                 max_u64(high_start, BIT(machine->address_bits)));
    return attach_disks(partition, error) && attach_nets(partition, error) &&
           attach_entropy(partition, error) && attach_balloon(partition, error);
}

void peripherals_detach(struct partition *partition)
{
    struct peripherals *peripherals = &partition->peripherals;

    partition->board.pc.bus = (struct pci_bus){0};
    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++) {
        memory_free(peripherals->blocks[i]);
        memory_free(peripherals->cdroms[i]);
    }
    for (unsigned i = 0; i < partition->config.net_count; i++) {
        networks_stop(&partition->ports[i]);
        memory_free(peripherals->nets[i]);
    }
    memory_free(peripherals->entropy);
    memory_free(peripherals->balloon);
    *peripherals = (struct peripherals){0};
}

/* Once for each device and start, so that a guest cannot fill the log. */
static void tell_of_faults(struct partition *partition)
{
    const struct pci_bus *bus = &partition->board.pc.bus;

    for (unsigned i = 0; i < bus->count; i++) {
        const struct virtio *virtio = virtio_of(bus->functions[i]);
        const char *fault = virtio ? atomic_get(&virtio->fault) : NULL;
        unsigned slot = bus->functions[i]->slot;

        if (!fault || partition->peripherals.faults_told & 1U << slot)
            continue;
        partition->peripherals.faults_told |= 1U << slot;
        journal_say("%s: virtio device 00:%02x.0 needs a reset: %s", partition->config.name, slot,
                    fault);
    }
}

void peripherals_poll(struct partition *partition)
{
    struct peripherals *peripherals = &partition->peripherals;

    tell_of_faults(partition);
    if (peripherals->balloon && atomic_get(&peripherals->balloon->state.starved) &&
        clock_has_passed(peripherals->next_retry)) {
        guest_post_work(partition->id, 0);
        peripherals->next_retry = clock_after_ms(BALLOON_RETRY_MS);
        clock_wake_at(peripherals->next_retry);
    }
}

void peripherals_set_balloon(struct partition *partition, uint64_t memory)
{
    lock_from_main(&partition->board.lock);
    partition->peripherals.balloon->state.wanted =
        (uint32_t)((partition->config.memory - memory) / PAGE_SIZE);
    unlock_from_main(&partition->board.lock);
    guest_post_work(partition->id, 0);
}

uint64_t peripherals_balloon_target(const struct partition *partition)
{
    const struct balloon *balloon = partition->peripherals.balloon;

    return partition->config.memory - (balloon ? balloon->state.wanted * PAGE_SIZE : 0);
}
