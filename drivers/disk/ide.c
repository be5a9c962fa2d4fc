/*
 * Drives the ATA disks of a PCI IDE controller by bus-master DMA (SFF-8038i), in the transfer mode
 * that the firmware chose.
 */
#include "drivers/disk/ata.h"
#include "drivers/mmio.h"
#include "lib/pci_bits.h"
#include "lib/x86.h"

#define CHANNELS        2
#define DEVICES         2 /* on each channel */
#define RESET_MS        2
#define SETTLING_READS  4 /* these reads of the status take the 400 ns that a drive may need */
#define BUS_MASTER_BAR  4
#define BUS_MASTER_SIZE 8

/* In the programming interface. */
#define INTERFACE                 0xffU
#define INTERFACE_NATIVE(channel) (1U << 2 * (channel))

/* The command block. */
#define DATA    0
#define ERROR   1
#define COUNT   2
#define LBA     3
#define DEVICE  6
#define COMMAND 7 /* reads as the status; that read ends an interrupt */

#define DEVICE_OBSOLETE 0xa0U
#define DEVICE_SECOND   0x10U
#define STATUS_FLOATING 0xffU

/* The control register gives the status too, without side effects. */
#define CONTROL_IN_BAR 2
#define CONTROL_SRST   0x04U

/* The bus master's registers. */
#define BM_COMMAND 0
#define BM_STATUS  2
#define BM_TABLE   4

#define BM_START     0x01U
#define BM_TO_MEMORY 0x08U
#define BM_ACTIVE    0x01U
#define BM_ERROR     0x02U
#define BM_INTERRUPT 0x04U
#define BM_SIMPLEX   0x80U

#define REGION_LAST 0x8000U

struct region {
    uint32_t address;
    uint16_t size; /* 0 stands for 64 KiB */
    uint16_t flags;
};

struct channel {
    struct drive_port port;
    struct drive drives[DEVICES]; /* an absent drive has no port */
    uint16_t commands;
    uint16_t control;
    uint16_t bus_master;
    struct dma table;
    enum {
        CHANNEL_IDLE,
        CHANNEL_MOVING,
        CHANNEL_WAITING, /* the command has no data */
        CHANNEL_FAILED,  /* the drive has ended its command with an error */
        CHANNEL_STUCK,
    } state;
};

static const struct {
    uint16_t commands;
    uint16_t control;
    unsigned irq;
} legacy[CHANNELS] = {{0x1f0, 0x3f6, 14}, {0x170, 0x376, 15}};

static struct channel *channel_of(struct drive_port *port)
{
    return container_of(port, struct channel, port);
}

static uint8_t settled_status(const struct channel *channel)
{
    for (unsigned i = 0; i < SETTLING_READS; i++)
        inb(channel->control);
    return inb(channel->control);
}

static uint8_t select_drive(const struct channel *channel, unsigned unit, uint8_t bits)
{
    outb(channel->commands + DEVICE,
         (uint8_t)(DEVICE_OBSOLETE | (unit % DEVICES ? DEVICE_SECOND : 0) | bits));
    return settled_status(channel);
}

static void write_address(const struct channel *channel, const uint8_t *lba, unsigned count)
{
    outb(channel->commands + COUNT, (uint8_t)count);
    for (unsigned i = 0; i < ATA_LBA_BYTES; i++)
        outb((uint16_t)(channel->commands + LBA + i), lba[i]);
}

/* Writing the status back clears its events, and keeps the bits that the firmware set. */
static void halt_bus_master(const struct channel *channel)
{
    outb(channel->bus_master + BM_COMMAND, inb(channel->bus_master + BM_COMMAND) & BM_TO_MEMORY);
    outb(channel->bus_master + BM_STATUS, inb(channel->bus_master + BM_STATUS));
    mmio_barrier();
}

static void submit(struct drive_port *port, unsigned slot, const struct drive_command *command)
{
    struct channel *channel = channel_of(port);
    struct region *region = channel->table.data;
    struct ata_registers ata = ata_encode(command);
    uint8_t direction = command->operation == DRIVE_READ ? BM_TO_MEMORY : 0;

    if (select_drive(channel, command->drive->unit, ata.device) &
        (ATA_STATUS_BSY | ATA_STATUS_DRQ)) {
        channel->state = CHANNEL_STUCK;
        return;
    }
    region[slot] =
        (struct region){(uint32_t)command->address, (uint16_t)command->size, REGION_LAST};
    halt_bus_master(channel);
    outl(channel->bus_master + BM_TABLE, (uint32_t)channel->table.address);
    outb(channel->bus_master + BM_COMMAND, direction);
    if (command->drive->lba48)
        write_address(channel, ata.lba_high, ata.count >> 8);
    write_address(channel, ata.lba_low, ata.count);
    outb(channel->commands + COMMAND, ata.command);
    settled_status(channel);
    channel->state = command->size ? CHANNEL_MOVING : CHANNEL_WAITING;
    if (command->size)
        outb(channel->bus_master + BM_COMMAND, direction | BM_START);
}

static struct drive_news collect(struct drive_port *port)
{
    struct channel *channel = channel_of(port);
    uint8_t events = 0;
    uint8_t status;

    if (channel->state != CHANNEL_MOVING && channel->state != CHANNEL_WAITING)
        return (struct drive_news){.stuck = channel->state != CHANNEL_IDLE};
    if (channel->state == CHANNEL_MOVING) {
        events = inb(channel->bus_master + BM_STATUS);
        if (!(events & (BM_INTERRUPT | BM_ERROR)))
            return (struct drive_news){0};
    }
    if (!(events & BM_ERROR) && (inb(channel->control) & ATA_STATUS_BSY))
        return (struct drive_news){0};
    halt_bus_master(channel);
    status = inb(channel->commands + COMMAND);
    if (!(status & ATA_STATUS_TROUBLE) && !(events & (BM_ERROR | BM_ACTIVE))) {
        channel->state = CHANNEL_IDLE;
        return (struct drive_news){.ended = 1};
    }
    channel->state = status & ATA_STATUS_UNFIT ? CHANNEL_STUCK : CHANNEL_FAILED;
    return (struct drive_news){
        .ended = 1,
        .failed = 1,
        .passing = ata_error_may_pass(status, inb(channel->commands + ERROR)),
        .stuck = true,
    };
}

static bool stop(struct drive_port *port)
{
    struct channel *channel = channel_of(port);

    halt_bus_master(channel);
    outb(channel->control, CONTROL_SRST);
    drive_sleep(RESET_MS);
    outb(channel->control, 0);
    drive_sleep(RESET_MS);
    channel->state = CHANNEL_IDLE;
    return !(inb(channel->bus_master + BM_STATUS) & BM_ACTIVE);
}

static uint8_t wait_while_busy(const struct channel *channel)
{
    uint64_t deadline = platform_now_ms() + ATA_SPIN_UP_MS;
    uint8_t status;

    do {
        status = settled_status(channel);
    } while (status != STATUS_FLOATING && (status & ATA_STATUS_BSY) && drive_pause_until(deadline));
    return status;
}

/*
 * IDENTIFY DEVICE succeeds only for a disk: a CD drive aborts it, and an absent drive ignores it.
 */
static bool identify(const struct channel *channel, unsigned unit,
                     uint16_t words[ATA_IDENTITY_WORDS])
{
    /* A drive ignores writes to the device register while it is busy. */
    wait_while_busy(channel);
    select_drive(channel, unit, 0);
    if (wait_while_busy(channel) & (ATA_STATUS_BSY | ATA_STATUS_DRQ))
        return false;
    outb(channel->commands + COMMAND, ATA_IDENTIFY_DEVICE);
    wait_while_busy(channel);
    if ((inb(channel->commands + COMMAND) & ATA_STATUS_TROUBLE) != ATA_STATUS_DRQ)
        return false;
    for (unsigned i = 0; i < ATA_IDENTITY_WORDS; i++)
        words[i] = inw(channel->commands + DATA);
    return true;
}

static bool start(struct drive_port *port)
{
    struct channel *channel = channel_of(port);
    uint16_t words[ATA_IDENTITY_WORDS];

    for (unsigned i = 0; i < DEVICES; i++) {
        if (channel->drives[i].port &&
            !(identify(channel, i, words) && ata_is_same(&channel->drives[i], words)))
            return false;
    }
    return true;
}

/* A drive that has only reported an error needs no reset, as long as it takes the next command. */
static bool recover(struct drive_port *port)
{
    struct channel *channel = channel_of(port);

    if (channel->state != CHANNEL_FAILED || (inb(channel->bus_master + BM_STATUS) & BM_ACTIVE))
        return false;
    channel->state = CHANNEL_IDLE;
    return start(port);
}

static bool shut_down(struct drive_port *port)
{
    for (unsigned i = 0; i < DEVICES; i++) {
        struct drive_command command = {.drive = &channel_of(port)->drives[i],
                                        .operation = DRIVE_STAND_BY};

        if (command.drive->port && !drive_run(&command))
            return false;
    }
    return true;
}

static uint16_t port_of_bar(const struct host_pci *function, unsigned index)
{
    struct host_pci_bar bar = host_pci_bar(function, index);

    return bar.ports ? (uint16_t)bar.address : 0;
}

/* Finds a channel's ports. The loader gets its interrupt only if they are the legacy ones. */
static bool find_ports(struct channel *channel, unsigned number)
{
    const struct host_pci *function = channel->port.function;
    uint16_t control;

    if (!(function->class_code & INTERFACE_NATIVE(number))) {
        channel->commands = legacy[number].commands;
        channel->control = legacy[number].control;
        host_pci_disable(function, PCI_COMMAND_INTX_DISABLE);
        return true;
    }
    control = port_of_bar(function, 2 * number + 1);
    channel->commands = port_of_bar(function, 2 * number);
    channel->control = control + CONTROL_IN_BAR;
    return channel->commands && control;
}

/* Returns whether the channel has a disk. */
static bool probe_channel(struct channel *channel, unsigned number, drive_found_fn *found)
{
    uint16_t words[ATA_IDENTITY_WORDS];
    bool any = false;

    if (!find_ports(channel, number) || !stop(&channel->port))
        return false;
    for (unsigned i = 0; i < DEVICES; i++) {
        struct drive *drive = &channel->drives[i];

        if (!identify(channel, i, words))
            continue;
        drive->unit = number * DEVICES + i;
        if (!ata_describe(drive, words)) {
            platform_say("ide %s: drive %u is left out: it lacks LBA or DMA",
                         channel->port.function->name, drive->unit);
            continue;
        }
        if (!any && channel->commands == legacy[number].commands)
            channel->port.line = platform_listen(legacy[number].irq);
        drive->port = &channel->port;
        found(drive);
        any = true;
    }
    return any;
}

static const char *probe(struct host_pci *function, drive_found_fn *found)
{
    uint16_t bus_master;

    drive_take(function, PCI_COMMAND_IO);
    bus_master = port_of_bar(function, BUS_MASTER_BAR);
    if (!bus_master)
        return DRIVE_NO_REGISTERS;
    if (!drive_connect(function, NULL))
        return DRIVE_NO_CLAIM;
    for (unsigned number = 0; number < CHANNELS; number++) {
        struct channel *channel = platform_allocate(sizeof(*channel));

        if (!channel)
            return DRIVE_NO_MEMORY;
        channel->port = drive_new_port(&ide_driver, function);
        channel->port.narrow = true;
        channel->bus_master = (uint16_t)(bus_master + number * BUS_MASTER_SIZE);
        channel->table = platform_allocate_dma(PAGE_SIZE);
        if (!drive_can_reach(&channel->port, channel->table, PAGE_SIZE))
            return DRIVE_NO_MEMORY;
        /* A simplex controller has DMA for one channel only. */
        if (probe_channel(channel, number, found) &&
            (inb(channel->bus_master + BM_STATUS) & BM_SIMPLEX))
            break;
    }
    return NULL;
}

static bool matches(const struct host_pci *function)
{
    return (function->class_code & ~INTERFACE) == PCI_CLASS_IDE;
}

const struct drive_driver ide_driver = {
    .name = "ide",
    .matches = matches,
    .submit = submit,
    .collect = collect,
    .probe = probe,
    .recover = recover,
    .stop = stop,
    .start = start,
    .shut_down = shut_down,
};
