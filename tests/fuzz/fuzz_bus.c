/*
 * The PCI bus, with functions that have any BARs. An access reaches a function only within a BAR
 * that configuration space shows there and turned on, and a line is high only while it is driven.
 */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/virtio/fake_guest.h"

#define FUNCTIONS 5
#define SLOT_SIZE ((uint64_t)PCI_FUNCTIONS * PCI_EXTENDED_CONFIG_SIZE)

static struct pci_function functions[FUNCTIONS];
static struct {
    struct pci_function *function;
    unsigned bar;
    uint64_t offset;
} reached;

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    REQUIRE(size > 0 && offset % 4 + size <= 4 && offset < PCI_EXTENDED_CONFIG_SIZE);
    return pci_extract(function->slot, offset, size);
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    config_read(function, offset, size);
    REQUIRE(value <= byte_mask(size));
}

static uint64_t bar_read(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size)
{
    REQUIRE(offset < function->header.bars[bar].size &&
            offset + size <= function->header.bars[bar].size);
    reached = (typeof(reached)){function, bar, offset};
    return 0;
}

static void bar_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value)
{
    bar_read(function, bar, offset, size);
    pci_set_interrupt(function, value & 1);
}

static const struct pci_operations operations = {config_read, config_write, bar_read, bar_write,
                                                 NULL};

static void plug(struct pci_function *function)
{
    *function = (struct pci_function){.operations = &operations};
    function->header.interrupt_pin = PCI_PIN_INTA;
    for (unsigned i = fuzz_below(2); i < PCI_BARS; i += 1 + fuzz_below(2)) {
        struct pci_bar *bar = &function->header.bars[i];

        if (fuzz_flag())
            *bar = (struct pci_bar){.size = BIT(2 + fuzz_below(7)), .flags = PCI_BAR_IO};
        else if (fuzz_flag() || ++i == PCI_BARS)
            *bar = (struct pci_bar){.size = BIT(4 + fuzz_below(18))};
        else
            *bar = (struct pci_bar){.size = BIT(4 + fuzz_below(30)), .flags = PCI_BAR_64};
    }
    if (!pci_bus_plug(&fake_guest.pc.bus, function))
        function->bus = NULL;
}

static void check_reached(bool is_port, uint64_t address)
{
    unsigned slot = reached.function->slot;
    struct io_place place = pci_place(slot, reached.bar, 0);

    if (reached.function->header.bars[reached.bar].flags & PCI_BAR_64)
        place.address |= (uint64_t)pci_read(slot, PCI_BAR0 + 4 * reached.bar + 4, 4) << 32;
    REQUIRE(place.is_port == is_port && place.address + reached.offset == address);
    REQUIRE(pci_read(slot, PCI_COMMAND, 2) & (is_port ? PCI_COMMAND_IO : PCI_COMMAND_MEMORY));
}

static void access_near_a_bar(void)
{
    const struct pci_bar *bar = &functions[fuzz_below(FUNCTIONS)].header.bars[fuzz_below(PCI_BARS)];
    uint64_t address = bar->address + (fuzz_flag() ? bar->size : 0) + fuzz_below(16) - 8;
    bool is_port = (bar->flags & PCI_BAR_IO) != (fuzz_below(8) == 7);

    address = is_port ? (uint16_t)address : address;
    reached.function = NULL;
    fake_guest_access(is_port ? EPHOR_SPACE_PORT : EPHOR_SPACE_MEMORY, address, 1 + fuzz_below(8),
                      fuzz_flag(), fuzz_byte());
    if (reached.function)
        check_reached(is_port, address);
}

static void write_configuration(void)
{
    uint64_t offset = fuzz_below(PCI_FIRST_FREE_SLOT + FUNCTIONS + 1) * SLOT_SIZE +
                      (fuzz_below(8) == 7 ? fuzz_magnitude(15) : fuzz_below(PCI_HEADER_SIZE));

    fake_guest_access(EPHOR_SPACE_MEMORY, PCI_ECAM + offset, 1 + fuzz_below(8), true,
                      fuzz_magnitude(64));
}

static void check_lines(void)
{
    uint32_t lines = 0;

    for (const struct pci_function *at = functions; at < functions + FUNCTIONS; at++) {
        if (at->bus && pci_read(at->slot, PCI_STATUS, 2) & PCI_STATUS_INTERRUPT &&
            !(pci_read(at->slot, PCI_COMMAND, 2) & PCI_COMMAND_INTX_DISABLE))
            lines |= 1U << pci_slot_irq(at->slot);
    }
    REQUIRE(lines == (fake_guest.lines & (BIT(PCI_IRQ_A) | BIT(PCI_IRQ_B))));
}

void fuzz_run(void)
{
    fake_guest_init();
    for (unsigned i = 0; i < FUNCTIONS; i++)
        plug(&functions[i]);
    while (fuzz_has_more()) {
        if (fuzz_flag())
            write_configuration();
        else
            access_near_a_bar();
        check_lines();
    }
}
