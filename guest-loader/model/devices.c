/* Describes the devices that a partition's configuration asks for, and gives them their memory. */
#include "board/manage.h"
#include "config/text.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/disk/layers.h"
#include "guest-loader/model/board.h"
#include "guest-loader/net/networks.h"
#include "guest-loader/random/random.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "lib/string.h"
#include "lib/variable_store.h"

#define DEVICE_ALIGNMENT 64
#define BIOS_SECTOR      512
#define DISK_KINDS       5
#define CARD_KINDS       3
#define PORTS_SIZE       align_up(MANAGE_PORTS * sizeof(struct manage_port), PAGE_SIZE)
#define LANES_SIZE       align_up(EPHOR_MAX_LINKS * sizeof(struct lane), PAGE_SIZE)
#define MESSAGE_SIZE     align_up(sizeof(struct lane_message), PAGE_SIZE)

#define OFFLOAD_MEMORY (64 * MIB) /* the least with which a partition's cards have offloads */

_Static_assert(BOARD_DEVICE_KINDS - DISK_KINDS - CARD_KINDS + CONFIG_MAX_DISKS + CONFIG_MAX_NETS +
                       CONFIG_MAX_REGION_USES - 1 <=
                   BOARD_MAX_DEVICES,
               "the list has room for every disk, card and region, and for one of each other kind");

_Static_assert(CONFIG_MAX_DISKS <= BOARD_MAX_DISKS, "the page has room for every disc");

struct list_of_devices {
    struct board_device at[BOARD_MAX_DEVICES];
    unsigned count;
    unsigned slot_count;
    size_t memory; /* bytes for the state of all devices */
    uint32_t pieces_size;
    uint64_t bar_ports;
    uint64_t bar_memory;
};

/* The device's `memory` is an offset until describe() turns it into an address. */
static struct board_device *add(struct list_of_devices *list, enum board_device_kind kind,
                                unsigned number)
{
    const struct board_row *row = &model_program.rows[kind];
    struct board_device *device = &list->at[list->count++];

    *device = (struct board_device){.kind = kind, .number = number, .memory = list->memory};
    list->memory += align_up(row->size, DEVICE_ALIGNMENT);
    list->pieces_size += row->saved_size;
    list->bar_ports += row->bar_room.ports;
    list->bar_memory += row->bar_room.memory;
    list->slot_count += kind >= BOARD_FIRST_PCI_KIND;
    return device;
}

static enum board_device_kind disk_kind(const struct config_disk *disk)
{
    if (disk->cdrom)
        return disk->ide ? BOARD_IDE_CDROM : BOARD_CDROM;
    if (disk->ide)
        return BOARD_IDE_DISK;
    return disk->legacy ? BOARD_LEGACY_BLOCK : BOARD_BLOCK;
}

static enum board_device_kind card_kind(const struct config_net *net)
{
    if (net->e1000)
        return BOARD_E1000;
    return net->legacy ? BOARD_LEGACY_NET : BOARD_NET;
}

/* TCP needs room for several large frames, which a small partition is not worth. */
static unsigned inbox_growth(const struct config_partition *config, unsigned card)
{
    if (card_kind(&config->nets[card]) != BOARD_NET || config->memory < OFFLOAD_MEMORY)
        return 0;
    return config->memory < 2 * OFFLOAD_MEMORY ? INBOX_MAX_GROWTH - 1 : INBOX_MAX_GROWTH;
}

static bool has_ports(const struct config_partition *config)
{
    return config->pipes || (config->privileges & CONFIG_PRIVILEGE_MANAGE);
}

/* A guest trusts its entropy device, so having none is better than having a predictable one. */
static bool add_entropy(struct list_of_devices *list, const struct config_partition *config,
                        bool is_first_run, struct config_error *error)
{
    static const char reason[] = "this machine has neither RDRAND nor jitter in its timing";
    struct generator generator;

    if (random_seed(&generator)) {
        struct board_device *device = add(list, BOARD_ENTROPY, 0);

        device->entropy.generator = generator;
        device->entropy.has_rdrand = random_has_rdrand();
        return true;
    }
    if (config->entropy == CONFIG_PRESENT_YES)
        return text_fail(error, "entropy: %s", reason);
    if (is_first_run)
        journal_say("%s: no entropy device: %s", config->name, reason);
    return true;
}

/*
 * Guests and snapshots rely on the order of the PCI devices. The other devices are offered each
 * access in the order of this list.
 */
static bool list_devices(struct list_of_devices *list, const struct config_partition *config,
                         const struct board_parts *parts, struct config_error *error)
{
    if (config->test_device)
        add(list, BOARD_TEST_DEVICE, 0);
    if (config->firmware == CONFIG_FIRMWARE_UEFI) {
        add(list, BOARD_PIIX4, 0);
        add(list, BOARD_FLASH, config_partition_drives(config));
    }
    if (config->display)
        add(list, BOARD_PS2, 0); /* before BOARD_RESET, with which it shares a port */
    for (enum board_device_kind kind = BOARD_HPET; kind < BOARD_FIRST_PCI_KIND; kind++)
        add(list, kind, 0);
    if (config->watchdog)
        add(list, BOARD_WATCHDOG, 0);
    if (config->firmware)
        add(list, BOARD_FW_CFG, 0);
    if (config->firmware == CONFIG_FIRMWARE_SEABIOS)
        add(list, BOARD_BIOS_CONSOLE, 0);
    if (config_ide_units(config))
        add(list, BOARD_IDE, 0);
    for (unsigned i = 0; i < config_partition_drives(config); i++)
        add(list, disk_kind(&config->disks[i]), i);
    for (unsigned i = 0; i < config->net_count; i++)
        add(list, card_kind(&config->nets[i]), i)->card.growth = inbox_growth(config, i);
    if (config_partition_has(config, config->entropy) &&
        !add_entropy(list, config, parts->is_first_run, error))
        return false;
    if (config_partition_has(config, config->balloon))
        add(list, BOARD_BALLOON, 0);
    add(list, config->display ? BOARD_VGA : BOARD_TEXT_SCREEN, 0);
    if (has_ports(config))
        add(list, BOARD_MANAGE, config->pipes ? MANAGE_AS_PIPES : 0);
    if (config->vsock)
        add(list, BOARD_VSOCK, 0)->vsock.cid = config_partition_cid(config);
    for (unsigned i = 0; i < config->region_count; i++) {
        if (config->regions[i].pci)
            add(list, BOARD_IVSHMEM, i);
    }
    return true;
}

static void connect_layers(struct board *board, struct board_device *device, struct disk *disk)
{
    struct model_piece layers = model_space_take(&board->space, PAGE_SIZE, false);

    _Static_assert(sizeof(struct disk_layers) <= PAGE_SIZE, "the list of layers fits");
    board->layers[device->number] = layers.data;
    layers_describe(disk, layers.data);
    device->disk.layers = layers.address;
    device->disk.layers_state =
        model_space_take(&board->space, model_program.layers_size, true).address;
}

/* A block device reads a disk in memory by itself. The rest of the model needs room too. */
static void connect_module(struct board *board, struct board_device *device, struct disk *disk)
{
    uint64_t size;
    const void *module = disk_module(disk, &size);

    if (size && board->space.next_address + size <= EPHOR_MODEL_WINDOW / 2) {
        device->disk.module = model_space_map(&board->space, module, size, false);
        device->disk.module_size = size;
    }
}

static void connect_disk(struct board *board, struct board_device *device, struct disk *disk)
{
    uint8_t *buffers[DISK_TRANSFERS];

    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        buffers[i] = disk_buffer(disk, i);
    device->disk.geometry = disk_geometry(disk);
    device->disk.buffers = model_space_lend(&board->space, buffers);
    if (disk_layer(disk, 0))
        connect_layers(board, device, disk);
    else if (device->kind == BOARD_BLOCK || device->kind == BOARD_LEGACY_BLOCK)
        connect_module(board, device, disk);
    board->disks[device->number] = disk;
    board->disk_count++;
}

static void connect_flash(struct board *board, struct board_device *device,
                          const struct board_parts *parts)
{
    device->disk.flash = model_space_map(&board->space, board->flash, VARIABLE_STORE_SIZE, true);
    if (device->number < parts->disk_count)
        connect_disk(board, device, parts->disks[device->number]);
}

int64_t board_show_flash(const struct board *board, uint32_t id)
{
    const struct ephor_share share = {
        .address = VARIABLE_STORE_ADDRESS + PAGE_SIZE,
        .loader_address = (uintptr_t)board->flash + PAGE_SIZE,
        .size = VARIABLE_STORE_SIZE - PAGE_SIZE,
    };

    return board->flash ? control_memory_share(id, &share) : 0;
}

static void connect_card(struct board *board, struct board_device *device, struct port *port)
{
    unsigned growth = device->card.growth;
    struct model_piece inbox = model_space_take(&board->space, inbox_size(growth), false);
    struct model_piece outbox = model_space_take(&board->space, outbox_size(growth), true);
    struct card_link *link = &board->cards[board->card_count++];

    memcpy(device->card.address, &port->address, sizeof(device->card.address));
    device->card.inbox = inbox.address;
    device->card.outbox = outbox.address;
    link->port = port;
    link->inbox = inbox.data;
    link->inbox->growth = growth;
    link->outbox = outbox.data;
}

static void connect_display(struct board *board)
{
    struct model_piece display = model_space_take(&board->space, sizeof(*board->display), true);

    board->display = display.data;
    board->page->input = display.address;
    board->video_address = VIDEO_MEMORY_HOME;
}

static void connect_ports(struct board *board, struct board_device *device)
{
    struct model_piece ports = model_space_take(&board->space, PORTS_SIZE, true);

    board->manage_ports = ports.data;
    device->ports = ports.address;
}

static void connect_lanes(struct board *board, struct board_device *device)
{
    struct model_piece lanes = model_space_take(&board->space, LANES_SIZE, false);
    struct model_piece outbox = model_space_take(&board->space, MESSAGE_SIZE, true);

    device->vsock.lanes = lanes.address;
    device->vsock.outbox = outbox.address;
    board->lanes = (struct lanes_end){.id = board->id, .lanes = lanes.data, .outbox = outbox.data};
}

static void describe(struct board *board, const struct list_of_devices *list,
                     const struct board_parts *parts)
{
    uint64_t memory = model_space_take(&board->space, list->memory, true).address;
    struct board_page *page = board->page;

    page->device_count = list->count;
    page->pieces_size = board->pieces_size = list->pieces_size;
    for (unsigned i = 0; i < list->count; i++) {
        struct board_device *device = &page->devices[i];

        *device = list->at[i];
        device->memory += memory;
        if (device->kind == BOARD_BLOCK || device->kind == BOARD_LEGACY_BLOCK ||
            device->kind == BOARD_CDROM || device->kind == BOARD_IDE_DISK ||
            device->kind == BOARD_IDE_CDROM)
            connect_disk(board, device, parts->disks[device->number]);
        else if (device->kind == BOARD_FLASH)
            connect_flash(board, device, parts);
        else if (device->kind == BOARD_NET || device->kind == BOARD_LEGACY_NET ||
                 device->kind == BOARD_E1000)
            connect_card(board, device, &parts->ports[device->number]);
        else if (device->kind == BOARD_VGA)
            connect_display(board);
        else if (device->kind == BOARD_MANAGE)
            connect_ports(board, device);
        else if (device->kind == BOARD_VSOCK)
            connect_lanes(board, device);
        else if (device->kind == BOARD_IVSHMEM)
            device->region = board->regions[device->number].description;
        board->has_balloon |= device->kind == BOARD_BALLOON;
    }
}

static void open_bus(struct board *board, const struct list_of_devices *list)
{
    unsigned slots = list->slot_count;
    struct board_page *page = board->page;

    page->high_start = page->window_size;
    page->high_end = max_u64(page->high_start, BIT(machine->address_bits));
    board->slot_count = slots;
    pci_bus_init(&board->real.bus, page->high_start, page->high_end);
    pci_bus_skip(&board->real.bus, slots, (uint64_t)slots * BOARD_SLOT_PORTS + list->bar_ports,
                 (uint64_t)slots * BOARD_SLOT_MEMORY + list->bar_memory);
}

static int64_t build(struct board *board, const struct list_of_devices *list,
                     const struct config_partition *config, const struct board_parts *parts)
{
    size_t page_size =
        sizeof(struct board_page) + BOARD_IMAGE_SIZE(list->slot_count) + list->pieces_size;
    size_t room = align_up(list->memory, PAGE_SIZE) +
                  (config->display ? align_up(sizeof(*board->display), PAGE_SIZE) : 0) +
                  (config->vsock ? LANES_SIZE + MESSAGE_SIZE : 0) +
                  (has_ports(config) ? PORTS_SIZE : 0);

    for (unsigned i = 0; i < config->net_count; i++)
        room += align_up(inbox_size(inbox_growth(config, i)), PAGE_SIZE) +
                align_up(outbox_size(inbox_growth(config, i)), PAGE_SIZE);
    for (unsigned i = 0; i < parts->disk_count; i++) {
        if (disk_layer(parts->disks[i], 0))
            room += PAGE_SIZE + align_up(model_program.layers_size, PAGE_SIZE);
    }
    if (list->pieces_size > BOARD_MAX_PIECES_SIZE)
        return EPHOR_E_LIMIT;
    board->cards = memory_allocate(config->net_count * sizeof(*board->cards));
    if (!board->cards)
        return EPHOR_E_NO_MEMORY;
    board->page = model_space_open(&board->space, board->id, parts->ram_end, page_size, room);
    if (!board->page)
        return EPHOR_E_NO_MEMORY;
    board->page->tsc_hz = clock_hz();
    board->page->machine_epoch = clock_epoch_ns();
    board_set_tsc_rate(board, clock_hz());
    board->page->memory = config->memory;
    board->page->hides_port_doorbells = config->firmware == CONFIG_FIRMWARE_U_BOOT;
    board->page->battery = board->battery;
    describe(board, list, parts);
    open_bus(board, list);
    return model_space_start(&board->space);
}

bool board_open(struct board *board, const struct config_partition *config,
                const struct board_parts *parts, struct config_error *error)
{
    struct list_of_devices list = {0};
    int64_t result;

    board->id = parts->id;
    board->vcpus = config->vcpus;
    if (config->firmware == CONFIG_FIRMWARE_SEABIOS && config->disk_count &&
        !config->disks[0].cdrom && disk_geometry(parts->disks[0]).sector_size != BIOS_SECTOR)
        return text_fail(error, "SeaBIOS cannot boot from a disk with 4096-byte sectors");
    if (!list_devices(&list, config, parts, error))
        return false;
    result = build(board, &list, config, parts);
    if (result == EPHOR_E_NO_MEMORY)
        return text_fail(error, "not enough memory for its devices");
    return result == 0 || text_fail(error, "%s", hypercall_error_text(result));
}

void board_close(struct board *board)
{
    struct board_battery battery = board->page ? board->page->battery : board->battery;

    for (unsigned i = 0; i < board->card_count; i++)
        networks_stop(board->cards[i].port);
    memory_free(board->cards);
    model_space_close(&board->space);
    *board = (struct board){.battery = battery, .flash = board->flash};
}
