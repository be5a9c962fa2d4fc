/* PCI through the configuration ports. */
#include "tests/guests/runtime/pci.h"

#include "ephor/pc.h"

#define SLOT_SHIFT 11

static struct io_place select_register(unsigned slot, unsigned offset)
{
    io_write((struct io_place){PCI_ADDRESS_PORT, true}, 0, 4,
             PCI_ADDRESS_ENABLE | slot << SLOT_SHIFT | (offset & ~3U));
    return (struct io_place){PCI_DATA_PORT + offset % 4, true};
}

uint32_t pci_read(unsigned slot, unsigned offset, unsigned size)
{
    return io_read(select_register(slot, offset), 0, size);
}

void pci_write(unsigned slot, unsigned offset, unsigned size, uint32_t value)
{
    io_write(select_register(slot, offset), 0, size, value);
}

unsigned pci_find(uint16_t vendor, uint16_t device, unsigned skip)
{
    for (unsigned slot = 1; slot < PCI_SLOTS; slot++) {
        if (pci_read(slot, PCI_VENDOR_ID, 4) == ((uint32_t)device << 16 | vendor) && skip-- == 0)
            return slot;
    }
    return 0;
}

unsigned pci_find_capability(unsigned slot, uint8_t id, unsigned after)
{
    unsigned at = pci_read(slot, after ? after + PCI_CAPABILITY_NEXT : PCI_CAPABILITIES, 1);

    while (at && pci_read(slot, at, 1) != id)
        at = pci_read(slot, at + PCI_CAPABILITY_NEXT, 1);
    return at;
}

struct io_place pci_place(unsigned slot, unsigned bar, uint32_t offset)
{
    uint32_t word = pci_read(slot, PCI_BAR0 + 4 * bar, 4);
    bool is_port = word & PCI_BAR_IO;

    return (struct io_place){
        (uint64_t)(word & ~(is_port ? PCI_BAR_IO_FLAGS : PCI_BAR_MEMORY_FLAGS)) + offset, is_port};
}

void pci_route_msix(unsigned slot, unsigned entry, unsigned vector)
{
    const uint32_t words[PCI_MSIX_WORDS] = {
        [PCI_MSIX_ADDRESS_LOW] = EPHOR_PC_LAPIC, [PCI_MSIX_DATA] = vector};
    unsigned capability = pci_find_capability(slot, PCI_CAPABILITY_MSIX, 0);
    uint32_t table = pci_read(slot, capability + PCI_MSIX_TABLE, 4);
    struct io_place place = pci_place(slot, table & PCI_MSIX_BIR, table & ~PCI_MSIX_BIR);

    pci_write(slot, capability + PCI_MSIX_CONTROL, 2, PCI_MSIX_ENABLE);
    for (unsigned i = 0; i < PCI_MSIX_WORDS; i++)
        io_write(place, 4 * (entry * PCI_MSIX_WORDS + i), 4, words[i]);
}
