/* A partition's PCI bus: its slots, who answers an address, and the interrupt lines. */
#include "board/pci_bus.h"

/*
 * The I/O and low memory ranges in which BARs are placed. Both lie within the windows of dsdt.asl.
 */
#define IO_START  0xc000
#define IO_END    0xff80 /* the chipset's own functions have the rest */
#define LOW_START 0xc0000000ULL
#define LOW_END   0xe0000000ULL

/* A 64-bit BAR larger than this goes above 4 GiB if possible, to leave room for 32-bit BARs. */
#define LARGE_BAR (64 * MIB)

void pci_bus_init(struct pci_bus *bus, uint64_t high_start, uint64_t high_end)
{
    *bus = (struct pci_bus){
        .first_slot = PCI_FIRST_FREE_SLOT,
        .windows[PCI_WINDOW_IO] = {IO_START, IO_START, IO_END},
        .windows[PCI_WINDOW_LOW] = {LOW_START, LOW_START, LOW_END},
        .windows[PCI_WINDOW_HIGH] = {high_start, high_start, high_end},
    };
}

void pci_bus_skip(struct pci_bus *bus, unsigned slots, uint64_t ports, uint64_t memory)
{
    bus->first_slot += slots;
    bus->windows[PCI_WINDOW_IO].next += ports;
    bus->windows[PCI_WINDOW_LOW].next += memory;
}

static bool place_in(struct pci_window *window, struct pci_bar *bar)
{
    uint64_t address = align_up(window->next, bar->size);

    if (address > window->end || bar->size > window->end - address)
        return false;
    bar->address = address;
    window->next = address + bar->size;
    return true;
}

static bool place(struct pci_bus *bus, struct pci_bar *bar)
{
    struct pci_window *low = &bus->windows[PCI_WINDOW_LOW];
    struct pci_window *high = &bus->windows[PCI_WINDOW_HIGH];

    if (bar->flags & PCI_BAR_IO)
        return place_in(&bus->windows[PCI_WINDOW_IO], bar);
    if (!(bar->flags & PCI_BAR_64))
        return place_in(low, bar);
    if (bar->size > LARGE_BAR)
        return place_in(high, bar) || place_in(low, bar);
    return place_in(low, bar) || place_in(high, bar);
}

bool pci_bus_plug(struct pci_bus *bus, struct pci_function *function)
{
    struct pci_header *header = &function->header;

    if (bus->first_slot + bus->count == PCI_SLOTS)
        return false;
    for (struct pci_bar *bar = header->bars; bar < header->bars + PCI_BARS; bar++) {
        if (!bar->size)
            continue;
        if (!place(bus, bar))
            return false;
        header->command |= bar->flags & PCI_BAR_IO ? PCI_COMMAND_IO : PCI_COMMAND_MEMORY;
    }
    function->bus = bus;
    function->slot = bus->first_slot + bus->count;
    if (header->interrupt_pin)
        header->interrupt_line = pci_slot_irq(function->slot);
    bus->functions[bus->count++] = function;
    return true;
}

static bool claims(const struct pci_header *header, unsigned index,
                   const struct ephor_request *request)
{
    const struct pci_bar *bar = &header->bars[index];
    uint64_t offset = request->address - bar->address;

    return offset < bar->size && request->size <= bar->size - offset &&
           (bool)(bar->flags & PCI_BAR_IO) == (request->space == EPHOR_SPACE_PORT) &&
           pci_bar_decodes(header, index);
}

static void serve(struct pci_function *function, unsigned bar, struct ephor_request *request)
{
    uint64_t offset = request->address - function->header.bars[bar].address;

    if (request->write)
        function->operations->bar_write(function, bar, offset, request->size,
                                        request->value & byte_mask(request->size));
    else
        request->value = function->operations->bar_read(function, bar, offset, request->size);
}

bool pci_bus_access(struct pci_bus *bus, struct ephor_request *request)
{
    for (unsigned i = 0; i < bus->count; i++) {
#pragma GCC unroll 6
        for (unsigned bar = 0; bar < PCI_BARS; bar++) {
            if (claims(&bus->functions[i]->header, bar, request)) {
                serve(bus->functions[i], bar, request);
                return true;
            }
        }
    }
    return false;
}

void pci_set_interrupt(struct pci_function *function, bool level)
{
    struct pci_bus *bus = function->bus;
    uint32_t slot = 1U << function->slot;
    bool drives = level && !(function->header.command & PCI_COMMAND_INTX_DISABLE);

    function->header.interrupting = level;
    if (drives != (bool)(bus->interrupting & slot)) {
        bus->interrupting ^= slot;
        bus->has_changed = true;
    }
}
