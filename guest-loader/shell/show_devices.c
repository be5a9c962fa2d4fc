/* `nets`, `pci` and `disks`. sandbox/status formats their output. */
#include "guest-loader/assign/assign.h"
#include "guest-loader/assign/domains.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/disk/reserve.h"
#include "guest-loader/net/networks.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/lock.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/status.h"
#include "guest-loader/uplink/uplink.h"
#include "lib/string.h"

_Static_assert(PORT_DROPS == STATUS_DROP_KINDS && STATION_COUNT == STATUS_MAX_LEARNT, "they fit");

static void describe_port(struct status_port *record, struct port *port)
{
    const struct station *stations = port->outside ? port->outside->at : port->network->stations.at;
    uint64_t now = clock_now();
    unsigned learnt = 0;

    lock_from_main(&port->sending);
    spin_lock(&port->receiving);
    *record = (struct status_port){
        .address = port->address,
        .is_bridge = port->bridge,
        .is_up = port->inbox,
        .waiting = port->inbox ? port->inbox->count : 0,
        .sent = {port->counters.sent.frames, port->counters.sent.bytes},
        .received = {port->counters.received.frames, port->counters.received.bytes},
    };
    memcpy(record->dropped, port->counters.dropped, sizeof(record->dropped));
    spin_unlock(&port->receiving);
    spin_lock(&port->network->lock);
    for (unsigned i = 0; i < STATION_COUNT; i++) {
        if (stations[i].port == port && now < stations[i].expiry)
            record->learnt[learnt++] = stations[i].address;
    }
    spin_unlock(&port->network->lock);
    unlock_from_main(&port->sending);
    record->learnt_count = learnt;
}

static void add_port(struct status_port *record, const struct partition *partition, unsigned card)
{
    describe_port(record, &partition->ports[card]);
    record->partition = status_text(partition->config.name);
    record->card = card;
    status_add(STATUS_PORT);
}

static void add_heading(struct status_exchange *facts, const struct network *network)
{
    facts->network = status_text(network->name);
    facts->has_uplink = network->hardware.uplink;
    if (facts->has_uplink) {
        struct status_uplink *uplink = &facts->uplink;

        describe_port(&facts->port, network->hardware.uplink);
        uplink_describe(uplink, &facts->port.address);
        uplink->card = status_text(uplink->card);
        uplink->driver = status_text(uplink->driver);
        uplink->problem = status_text(uplink->problem);
    }
    status_add(STATUS_NETWORK);
}

static void add_network(struct status_exchange *facts, const struct network *network,
                        const struct partition *only)
{
    bool is_named = network->hardware.uplink && !only;

    if (is_named)
        add_heading(facts, network);
    for (const struct partition *each = partition_list; each; each = each->next) {
        for (unsigned card = 0; card < each->config.net_count; card++) {
            if (each->ports[card].network != &network->hardware || (only && each != only))
                continue;
            if (!is_named)
                add_heading(facts, network);
            is_named = true;
            add_port(&facts->port, each, card);
        }
    }
}

void command_nets(const struct call *call)
{
    struct status_exchange *facts = status_open(call->option);

    status_begin(STATUS_NETS);
    for (const struct network *network = network_list; network; network = network->next)
        add_network(facts, network, call->partition);
    status_end();
}

void command_pci(const struct call *call)
{
    struct status_exchange *facts = status_open(call->option);

    facts->iommu = status_text(domains_kind());
    status_begin(STATUS_PCI);
    for (const struct host_pci *pci = host_pci_list(); pci; pci = pci->next) {
        const struct real_function *real =
            domains_obstacle() || pci->segment ? NULL : inventory_find(pci->requester);

        facts->function = (struct status_function){
            .name = status_text(pci->name),
            .vendor = pci->vendor,
            .device = pci->device,
            .class_code = pci->class_code,
            .has_group = real && real->covered,
            .group = real ? real->group : 0,
            .owner = status_text(assign_owner_name(pci)),
        };
        status_add(STATUS_FUNCTION);
    }
    facts->problem = status_text(domains_obstacle());
    status_end();
}

static void add_drive(struct status_exchange *facts, const struct catalog_drive *known)
{
    const struct queue *queue = known->queue;

    facts->drive = (struct status_drive){
        .name = status_text(known->name),
        .driver = status_text(known->drive.port->driver->name),
        .model = status_text(known->drive.model),
        .serial = status_text(known->drive.serial),
        .sectors = known->drive.sectors,
        .sector_size = known->drive.sector_size,
        .is_readonly = known->drive.readonly,
        .is_medium = known->origin == CATALOG_MEDIUM,
        .is_dead = queue->state == QUEUE_DEAD,
        .is_tagged = known->tagged,
        .table = known->table,
        .interrupts = queue->interrupts,
        .ended_by_loader = queue->ended_by_main,
        .errors = queue->errors,
        .timeouts = queue->timeouts,
        .resets = queue->resets,
        .retries = queue->retries,
    };
    status_add(STATUS_DRIVE);
    for (const struct catalog_partition *part = known->partitions; part; part = part->next) {
        facts->drive_part = part->entry;
        status_add(STATUS_DRIVE_PART);
    }
}

static void add_disk(struct status_disk *record, const struct disk *disk)
{
    const struct disk *top = disk->layer_count ? disk->layers[0] : disk;
    const struct extent *extent = &top->extent;

    *record = (struct status_disk){
        .owner = status_text(disk->owner),
        .name = status_text(disk->config->name),
        .kind = disk->config->kind,
        .mode = disk->mode == CONFIG_DISK_VOLATILE ? disk->mode : top->mode,
        .drive = extent->drive ? status_text(extent->drive->name) : NULL,
        .place = extent->drive ? status_text(extent_text(extent).text) : NULL,
        .part = extent->partition ? extent->partition->number : 0,
        .size = disk->geometry.size,
        .memory = disk->overlay_size,
    };
    status_add(STATUS_DISK);
}

void command_disks(const struct call *call)
{
    struct status_exchange *facts;

    while (!catalog_is_complete()) {
        if (!shell_keep_waiting())
            return;
    }
    facts = status_open(call->option);
    status_begin(STATUS_DISKS);
    for (const struct catalog_drive *known = catalog_drives(); known; known = known->next)
        add_drive(facts, known);
    for (const struct disk *disk = disks_all(); disk; disk = disk->next) {
        if (disk->geometry.size && !disk->head)
            add_disk(&facts->disk, disk);
    }
    facts->volatile_memory = reserve_size();
    status_end();
}
