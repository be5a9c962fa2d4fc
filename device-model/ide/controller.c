/* The IDE controller as a device of the board: its ports, its PCI function and its two lines. */
#include "device-model/ide/controller.h"

#define FUNCTION           1
#define BUS_MASTER_BAR     4
#define CLASS_BUS_MASTER   0x80 /* the interface: both channels are fixed at the legacy ports */
#define IDETIM             0x40
#define IDETIM_BOTH_DECODE 0x80008000U

static const struct {
    uint16_t command_block;
    uint16_t control_block;
    uint8_t irq;
} wiring[IDE_CHANNELS] = {{0x1f0, 0x3f6, 14}, {0x170, 0x376, 15}};

static struct ide *owner(struct pci_function *function)
{
    return container_of(function, struct ide, pci.function);
}

/* The timing register that an offset in configuration space lies in, or NULL. */
static uint32_t *timing_at(struct ide *ide, unsigned offset)
{
    return offset - IDETIM < sizeof(ide->timings) ? &ide->timings[(offset - IDETIM) / 4] : NULL;
}

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    const uint32_t *timing = timing_at(owner(function), offset);
    uint32_t word = timing ? *timing : 0;

    if (align_down(offset, 4) == PCI_VENDOR_ID)
        word = IDE_PCI_ID;
    else if (align_down(offset, 4) == PCI_REVISION_ID)
        word = (PCI_CLASS_IDE | CLASS_BUS_MASTER) << 8;
    return pci_extract(word, offset, size);
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    uint32_t *timing = timing_at(owner(function), offset);

    if (timing)
        *timing = pci_merge(*timing, offset, size, value);
}

static uint64_t bar_read(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size)
{
    const struct ide_channel *channels = owner(function)->channels;
    uint64_t value = 0;

    (void)bar;
    for (uint64_t at = offset + size; at-- > offset;)
        value = value << 8 | bus_master_read(&channels[at / BM_PORTS].state.master, at % BM_PORTS);
    return value;
}

static void bar_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value)
{
    struct ide_channel *channels = owner(function)->channels;

    (void)bar;
    for (uint64_t at = offset; at < offset + size; at++, value >>= 8)
        bus_master_write(&channels[at / BM_PORTS].state.master, at % BM_PORTS, (uint8_t)value);
    channel_work(&channels[(offset + size - 1) / BM_PORTS]);
}

/* A DMA command may have waited for the function to become a bus master. */
static void header_changed(struct pci_function *function)
{
    owner(function)->device.pc->has_more_work = true;
}

static const struct pci_operations operations = {
    .config_read = config_read,
    .config_write = config_write,
    .bar_read = bar_read,
    .bar_write = bar_write,
    .header_changed = header_changed,
};

/* Both channels are enabled, as firmware leaves them: Linux ignores one that is not. */
static void power_on(struct device *device, const struct board_device *description)
{
    struct ide *ide = ide_of(device);
    struct pci_function *function = &ide->pci.function;

    (void)description;
    function->operations = &operations;
    function->header.bars[BUS_MASTER_BAR] =
        (struct pci_bar){.size = IDE_CHANNELS * (uint64_t)BM_PORTS, .flags = PCI_BAR_IO};
    pci_plug_chipset(device->pc, &ide->pci, FUNCTION);
    ide->timings[0] = IDETIM_BOTH_DECODE;
    for (unsigned i = 0; i < IDE_CHANNELS; i++) {
        ide->channels[i].pc = device->pc;
        ide->channels[i].header = &function->header;
        pc_claim(device, EPHOR_SPACE_PORT, wiring[i].command_block, ATA_REGISTERS);
        pc_claim(device, EPHOR_SPACE_PORT, wiring[i].control_block, 1);
    }
}

static unsigned channel_at(uint64_t port)
{
    return port != wiring[0].control_block && port - wiring[0].command_block >= ATA_REGISTERS;
}

static bool access(struct device *device, struct ephor_request *request)
{
    unsigned index = channel_at(request->address);
    struct ide_channel *channel = &ide_of(device)->channels[index];
    bool is_control = request->address == wiring[index].control_block;
    enum ata_register reg = (enum ata_register)(request->address - wiring[index].command_block);

    if (reg == ATA_DATA)
        channel_access_data(channel, request);
    else if (request->size > 1)
        return false;
    else if (!request->write)
        request->value = is_control ? channel_status(channel) : channel_read(channel, reg);
    else if (is_control)
        channel_write_control(channel, (uint8_t)request->value);
    else
        channel_write(channel, reg, (uint8_t)request->value);
    return true;
}

static uint32_t access_string(struct device *device, const struct pc_string *string)
{
    unsigned index = channel_at(string->port);

    if (string->port != wiring[index].command_block + ATA_DATA)
        return 0;
    return channel_access_string(&ide_of(device)->channels[index], string);
}

static bool work(struct device *device)
{
    for (unsigned i = 0; i < IDE_CHANNELS; i++) {
        struct ide_channel *channel = &ide_of(device)->channels[i];

        if (channel->line_rests)
            pc_note_change(device->pc);
        channel->line_rests = false;
        channel_work(channel);
    }
    return device->pc->has_more_work;
}

static void drive(struct device *device, struct pc_outputs *outputs)
{
    for (unsigned i = 0; i < IDE_CHANNELS; i++) {
        const struct ide_channel *channel = &ide_of(device)->channels[i];

        if (channel->intrq && !channel->line_rests)
            outputs->lines |= 1U << wiring[i].irq;
    }
}

const struct device_type ide_type = {
    .reset = power_on,
    .access = access,
    .access_string = access_string,
    .work = work,
    .drive = drive,
    .settle = ide_settle,
    .save = ide_save,
    .check = ide_check,
    .load = ide_load,
};

static struct ide_unit *unit_of(struct device *device)
{
    return container_of(device, struct ide_unit, device);
}

static void attach(struct device *device, const struct board_device *description)
{
    struct ide *ide = owner(device->pc->chipset[FUNCTION]);
    struct ide_unit *unit = unit_of(device);

    remote_disk_init(&unit->disk, device->pc, description);
    ata_power_on(unit);
    for (unsigned i = 0; i < IDE_CHANNELS * IDE_CHANNEL_UNITS; i++) {
        struct ide_unit **place =
            &ide->channels[i / IDE_CHANNEL_UNITS].units[i % IDE_CHANNEL_UNITS];

        if (!*place) {
            *place = unit;
            return;
        }
    }
}

static void attach_cdrom(struct device *device, const struct board_device *description)
{
    struct ide_unit *unit = unit_of(device);

    unit->is_cdrom = true;
    attach(device, description);
    mmc_init(&unit->drive, device->pc, &unit->disk);
}

static void save_cdrom(struct device *device, struct board_image *image)
{
    mmc_save(&unit_of(device)->drive, device->pc, image);
}

static void load_cdrom(struct device *device, const struct board_image *image)
{
    mmc_load(&unit_of(device)->drive, device->pc, image);
}

const struct device_type ide_disk_type = {.reset = attach};

const struct device_type ide_cdrom_type = {
    .reset = attach_cdrom,
    .save = save_cdrom,
    .load = load_cdrom,
};
