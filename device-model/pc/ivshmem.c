/* A region's PCI function and its doorbell. No snapshot holds a region, so nothing is saved. */
#include "device-model/pc/ivshmem.h"

#include "device-model/runtime/loader.h"
#include "lib/atomic.h"

#define MEMORY_BAR    2
#define US_PER_SECOND 1000000

/* The Enhanced Allocation capability, with one entry (PCI Express Base 4.0, section 7.8.5). */
#define EA_HEADER     PCI_HEADER_SIZE
#define EA_ENTRY      (EA_HEADER + 4)
#define EA_BASE       (EA_HEADER + 8)
#define EA_MAX_OFFSET (EA_HEADER + 12)

#define EA_ONE_ENTRY      (1U << 16)
#define EA_TWO_MORE_WORDS 2U
#define EA_BEI_SHIFT      4
#define EA_PREFETCHABLE   (1U << 8)
#define EA_ENABLE         (1U << 31)
#define EA_FIELD          0xfffffffcU

static struct ivshmem *owner(struct device *device)
{
    return container_of(device, struct ivshmem, device);
}

static struct ivshmem *owner_of_function(struct pci_function *function)
{
    return container_of(function, struct ivshmem, function);
}

static bool wants_interrupt(const struct ivshmem *ivshmem)
{
    return ivshmem->mask & IVSHMEM_RUNG &&
           atomic_get(&ivshmem->device.pc->page->rung) & BIT(ivshmem->number);
}

static void update_line(struct ivshmem *ivshmem)
{
    struct pc *pc = ivshmem->device.pc;
    bool is_wanted = wants_interrupt(ivshmem);
    bool is_held_back = !ivshmem->function.header.interrupting && pc->now < ivshmem->quiet_until;

    if (is_wanted && is_held_back)
        pc_note_change(pc);
    pci_set_interrupt(&ivshmem->function, is_wanted && !is_held_back);
}

static uint32_t take_status(struct ivshmem *ivshmem)
{
    struct pc *pc = ivshmem->device.pc;
    uint32_t bit = 1U << ivshmem->number;

    if (!(atomic_clear(&pc->page->rung, bit) & bit))
        return 0;
    ivshmem->quiet_until = pc->now + pc->page->tsc_hz * IVSHMEM_QUIET_US / US_PER_SECOND;
    pci_set_interrupt(&ivshmem->function, false);
    return IVSHMEM_RUNG;
}

static uint64_t bar_read(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size)
{
    struct ivshmem *ivshmem = owner_of_function(function);

    (void)bar;
    if (size != sizeof(uint32_t))
        return 0;
    switch (offset) {
    case IVSHMEM_MASK:
        return ivshmem->mask;
    case IVSHMEM_STATUS:
        return take_status(ivshmem);
    case IVSHMEM_POSITION:
        return ivshmem->region.position;
    default:
        return 0;
    }
}

static void bar_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value)
{
    struct ivshmem *ivshmem = owner_of_function(function);

    (void)bar;
    if (size != sizeof(uint32_t))
        return;
    if (offset == IVSHMEM_MASK) {
        ivshmem->mask = (uint32_t)value;
        update_line(ivshmem);
    } else if (offset == IVSHMEM_DOORBELL && ivshmem->region.may_ring) {
        loader_ring(ivshmem->number, (uint32_t)value >> IVSHMEM_POSITION_SHIFT);
    }
}

static uint32_t read_word(const struct ivshmem *ivshmem, unsigned offset)
{
    switch (offset) {
    case PCI_VENDOR_ID:
    case PCI_SUBSYSTEM_VENDOR_ID:
        return IVSHMEM_VENDOR | IVSHMEM_DEVICE << 16;
    case PCI_COMMAND:
        return PCI_STATUS_CAPABILITIES << 16;
    case PCI_REVISION_ID:
        return PCI_CLASS_RAM << 8;
    case PCI_CAPABILITIES:
        return EA_HEADER;
    case EA_HEADER:
        return PCI_CAPABILITY_EA | EA_ONE_ENTRY;
    case EA_ENTRY:
        return EA_TWO_MORE_WORDS | MEMORY_BAR << EA_BEI_SHIFT | EA_PREFETCHABLE | EA_ENABLE;
    case EA_BASE:
        return ivshmem->region.address;
    case EA_MAX_OFFSET:
        return (ivshmem->region.size - 1) & EA_FIELD;
    default:
        return offset < PCI_CONFIG_SIZE ? 0 : UINT32_MAX;
    }
}

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    return pci_extract(read_word(owner_of_function(function), offset & ~3U), offset, size);
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    (void)function, (void)offset, (void)size, (void)value;
}

static const struct pci_operations operations = {
    .config_read = config_read,
    .config_write = config_write,
    .bar_read = bar_read,
    .bar_write = bar_write,
};

static void reset(struct device *device, const struct board_device *description)
{
    struct ivshmem *ivshmem = owner(device);

    ivshmem->number = description->number;
    ivshmem->region = description->region;
    /* At least a page, so that a program can map the registers. */
    ivshmem->function = (struct pci_function){
        .operations = &operations,
        .header.bars[0].size = BOARD_SLOT_MEMORY,
        .header.interrupt_pin = PCI_PIN_INTA,
    };
    if (!pci_bus_plug(&device->pc->bus, &ivshmem->function))
        __builtin_trap();
}

static bool work(struct device *device)
{
    update_line(owner(device));
    return false;
}

/* The deadline may have passed already. It must stand until work() has raised the line. */
static void drive(struct device *device, struct pc_outputs *outputs)
{
    const struct ivshmem *ivshmem = owner(device);

    if (wants_interrupt(ivshmem) && !ivshmem->function.header.interrupting)
        pc_note_deadline(outputs, ivshmem->quiet_until);
}

const struct device_type ivshmem_type = {.reset = reset, .work = work, .drive = drive};
