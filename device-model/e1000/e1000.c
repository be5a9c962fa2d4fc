/* The 82540EM as a PCI function and a device of the board. */
#include "device-model/e1000/e1000.h"

#include "device-model/pc/saved.h"
#include "device-model/runtime/loader.h"

#define PCI_ID       (E1000_82540EM << 16 | E1000_VENDOR)
#define REVISION     2
#define WORD_SIZE    ((unsigned)sizeof(uint32_t))
#define IO_REGISTERS ((uint32_t)E1000_MEMORY_SIZE - WORD_SIZE) /* the bits of IOADDR */

static struct e1000 *card_of(struct pci_function *function)
{
    return container_of(function, struct e1000, function);
}

static struct e1000 *owner(struct device *device)
{
    return container_of(device, struct e1000, device);
}

void e1000_interrupt(struct e1000 *card, uint32_t causes)
{
    struct e1000_registers *registers = &card->state.registers;

    registers->icr |= causes & E1000_CAUSES;
    pci_set_interrupt(&card->function, registers->icr & registers->ims);
}

COLD void e1000_break(struct e1000 *card, const char *reason)
{
    card->state.is_broken = true;
    loader_device_broke(card->function.slot, reason);
}

static bool work(struct device *device)
{
    struct e1000 *card = owner(device);
    const struct e1000_registers *registers = &card->state.registers;
    bool more;

    cable_set_up(&card->cable,
                 (registers->rctl & E1000_RCTL_EN || registers->tctl & E1000_TCTL_EN) &&
                     card->function.header.command & PCI_COMMAND_MASTER && !card->state.is_broken);
    if (!card->cable.is_up)
        return false;
    more = e1000_transmit(card);
    /* A card that has just broken comes back once more, to take its cable down. */
    return e1000_receive(card) || more || card->state.is_broken;
}

void e1000_serve(struct e1000 *card)
{
    if (work(&card->device))
        card->device.pc->has_more_work = true;
}

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    uint32_t word = 0;

    (void)function;
    if (offset / WORD_SIZE == PCI_VENDOR_ID / WORD_SIZE ||
        offset / WORD_SIZE == PCI_SUBSYSTEM_VENDOR_ID / WORD_SIZE)
        word = PCI_ID;
    else if (offset / WORD_SIZE == PCI_REVISION_ID / WORD_SIZE)
        word = PCI_CLASS_ETHERNET << 8 | REVISION;
    return pci_extract(word, offset, size);
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    (void)function;
    (void)offset;
    (void)size;
    (void)value;
}

static uint32_t read_word(struct e1000 *card, unsigned bar, uint32_t offset)
{
    if (bar == E1000_MEMORY_BAR)
        return e1000_read(card, offset);
    return offset == E1000_IOADDR ? card->state.io_address
                                  : e1000_read(card, card->state.io_address & IO_REGISTERS);
}

static void write_word(struct e1000 *card, unsigned bar, uint32_t offset, uint32_t value)
{
    if (bar == E1000_MEMORY_BAR)
        e1000_write(card, offset, value);
    else if (offset == E1000_IOADDR)
        card->state.io_address = value;
    else
        e1000_write(card, card->state.io_address & IO_REGISTERS, value);
}

static uint64_t bar_read(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size)
{
    uint32_t first = (uint32_t)align_down(offset, WORD_SIZE);
    uint64_t value = read_word(card_of(function), bar, first);

    if (offset + size > first + WORD_SIZE)
        value |= (uint64_t)read_word(card_of(function), bar, first + WORD_SIZE) << 32;
    return value >> (offset - first) * 8;
}

/* The manual allows only writes of whole registers. */
static void bar_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value)
{
    if (!is_aligned(offset | size, WORD_SIZE))
        return;
    for (unsigned done = 0; done < size; done += WORD_SIZE)
        write_word(card_of(function), bar, (uint32_t)offset + done, (uint32_t)(value >> done * 8));
}

/* Bus mastering may have changed. A restore gets here too, when no frame may move yet. */
static void header_changed(struct pci_function *function)
{
    card_of(function)->device.pc->has_more_work = true;
}

static const struct pci_operations operations = {
    .config_read = config_read,
    .config_write = config_write,
    .bar_read = bar_read,
    .bar_write = bar_write,
    .header_changed = header_changed,
};

static void power_on(struct device *device, const struct board_device *description)
{
    struct e1000 *card = owner(device);

    card->function = (struct pci_function){
        .operations = &operations,
        .header.bars[E1000_MEMORY_BAR] = {.size = E1000_MEMORY_SIZE},
        .header.bars[E1000_IO_BAR] = {.size = E1000_IO_SIZE, .flags = PCI_BAR_IO},
        .header.interrupt_pin = PCI_PIN_INTA,
    };
    if (!pci_bus_plug(&device->pc->bus, &card->function))
        __builtin_trap();
    cable_init(&card->cable, description);
    e1000_eeprom_init(card, description->card.address);
    e1000_phy_reset(card);
    e1000_reset(card);
}

static void save(struct device *device, struct board_image *image)
{
    const struct e1000 *card = owner(device);
    struct e1000_state *saved =
        saved_add(device->pc, image, SNAPSHOT_PIECE_E1000, card->cable.card, sizeof(*saved));

    SAVED_SLOT(image, &card->function)->header = saved_header(&card->function, PCI_ID);
    *saved = card->state;
}

static const struct e1000_state *find_state(const struct e1000 *card,
                                            const struct board_image *image)
{
    return saved_find(card->device.pc, image, SNAPSHOT_PIECE_E1000, card->cable.card,
                      sizeof(struct e1000_state));
}

static const char *check(struct device *device, struct board_image *image)
{
    const struct e1000 *card = owner(device);
    const char *problem = saved_check_slot(device->pc, &card->function, image, PCI_ID);

    return problem || find_state(card, image) ? problem : "has no saved registers";
}

/* A packet that was being gathered is lost, like the frames that were on their way. */
static void load(struct device *device, const struct board_image *image)
{
    struct e1000 *card = owner(device);

    card->state = *find_state(card, image);
    card->packet.is_lost = true;
    e1000_trim_registers(card);
    saved_load_header(&card->function, &SAVED_SLOT(image, &card->function)->header);
    e1000_interrupt(card, 0);
}

const struct device_type e1000_type = {
    .reset = power_on,
    .work = work,
    .save = save,
    .check = check,
    .load = load,
};
