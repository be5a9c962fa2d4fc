/* The registers of configuration space that the bus models for every function. */
#include "board/pci_bus.h"

#include "lib/bounds.h"

#define COMMAND_WRITABLE                                                                           \
    (PCI_COMMAND_IO | PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER | PCI_COMMAND_INTX_DISABLE)

#define BARS_END (PCI_BAR0 + 4 * PCI_BARS)

static struct pci_function *function_in(const struct pci_bus *bus, unsigned slot)
{
    unsigned index = slot - bus->first_slot;

    return index < bus->count ? bus->functions[bounds_mask(index, bus->count)] : NULL;
}

static bool is_upper_half(const struct pci_header *header, unsigned index)
{
    return index > 0 && header->bars[index - 1].size && header->bars[index - 1].flags & PCI_BAR_64;
}

static uint32_t read_bar(const struct pci_header *header, unsigned index)
{
    const struct pci_bar *bar = &header->bars[index];

    if (is_upper_half(header, index))
        return (uint32_t)(bar[-1].address >> 32);
    return bar->size ? (uint32_t)bar->address | bar->flags : 0;
}

/*
 * Returns whether the BAR moved. Address bits below its size stay zero, which is how software
 * learns the size (PCI Local Bus Specification 3.0, "Base Addresses").
 */
static bool write_bar(struct pci_header *header, unsigned index, uint32_t word)
{
    bool upper = is_upper_half(header, index);
    struct pci_bar *bar = &header->bars[index - upper];
    uint64_t old = bar->address;
    uint64_t address = upper ? (uint64_t)word << 32 | (uint32_t)old : old >> 32 << 32 | word;

    if (bar->size)
        bar->address = align_down(address, bar->size);
    return bar->address != old;
}

/* Lays the bus's registers over the function's double word at `offset`. */
static uint32_t overlay(const struct pci_header *header, unsigned offset, uint32_t word)
{
    uint32_t status = word >> 16 & ~PCI_STATUS_INTERRUPT;

    switch (offset) {
    case PCI_COMMAND:
        return header->command | (status | (header->interrupting ? PCI_STATUS_INTERRUPT : 0)) << 16;
    case PCI_CACHE_LINE_SIZE:
        return header->cache_line_size;
    case PCI_INTERRUPT_LINE:
        return pci_merge(word, offset, 2, header->interrupt_line | header->interrupt_pin << 8);
    default:
        return word;
    }
}

uint32_t pci_bus_config_read(struct pci_bus *bus, unsigned slot, unsigned offset, unsigned size)
{
    struct pci_function *function = function_in(bus, slot);
    unsigned aligned = offset & ~3U;
    uint32_t word;

    if (!function)
        return pci_extract(UINT32_MAX, offset, size);
    if (offset >= PCI_BAR0 && offset < BARS_END)
        return pci_extract(read_bar(&function->header, (offset - PCI_BAR0) / 4), offset, size);
    if (aligned == PCI_EXPANSION_ROM)
        return 0;
    word = pci_merge(0, offset, size, function->operations->config_read(function, offset, size));
    return pci_extract(overlay(&function->header, aligned, word), offset, size);
}

static void tell_of_change(struct pci_function *function)
{
    if (function->operations->header_changed)
        function->operations->header_changed(function);
}

static void write_command(struct pci_function *function, uint32_t word)
{
    uint16_t command = word & COMMAND_WRITABLE;

    if (command == function->header.command)
        return;
    function->header.command = command;
    pci_set_interrupt(function, function->header.interrupting);
    tell_of_change(function);
}

void pci_bus_config_write(struct pci_bus *bus, unsigned slot, unsigned offset, unsigned size,
                          uint32_t value)
{
    struct pci_function *function = function_in(bus, slot);
    struct pci_header *header;

    if (!function || (offset & ~3U) == PCI_EXPANSION_ROM)
        return;
    header = &function->header;
    if (offset >= PCI_BAR0 && offset < BARS_END) {
        unsigned index = (offset - PCI_BAR0) / 4;

        if (write_bar(header, index, pci_merge(read_bar(header, index), offset, size, value)))
            tell_of_change(function);
        return;
    }
    if ((offset & ~3U) == PCI_COMMAND)
        write_command(function, pci_merge(header->command, offset, size, value));
    else if (offset == PCI_CACHE_LINE_SIZE)
        header->cache_line_size = (uint8_t)value;
    else if (offset == PCI_INTERRUPT_LINE)
        header->interrupt_line = (uint8_t)value;
    function->operations->config_write(function, offset, size, value);
}
