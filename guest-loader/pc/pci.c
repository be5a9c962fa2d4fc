/* Configuration space by ports and in memory, and the two bridges that PC software knows best. */
#include "guest-loader/pc/pci.h"

#define ADDRESS_EXTENDED 0x0f000000U /* on AMD chipsets, the registers from 256 on */
#define ADDRESS_BUS      0x00ff0000U
#define ADDRESS_FUNCTION 0x0000ff00U /* slot and function */
#define ADDRESS_REGISTER 0x000000fcU

#define HOST_BRIDGE_SLOT 0

#define I82441FX_ID 0x12378086
#define PIIX3_ID    0x70008086

#define PAM_LOW     0x58 /* the 82441FX's switches between ROM and RAM below 1 MiB */
#define PAM_HIGH    0x5c
#define PAM_ALL_RAM 0x33333333U
#define PAM_UNUSED  0x00000fffU
#define PIRQ_ROUTE  0x60 /* the PIIX3's */

/* Ephor's own registers, from which dsdt.asl takes the window above 4 GiB. They count in GiB. */
#define HIGH_START 0xe0
#define HIGH_SIZE  0xe4

static uint32_t read_host_bridge(const struct pci_bus *bus, unsigned offset)
{
    const struct pci_window *high = &bus->windows[PCI_WINDOW_HIGH];

    switch (offset) {
    case PCI_VENDOR_ID:
        return I82441FX_ID;
    case PCI_COMMAND:
        return PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER;
    case PCI_REVISION_ID:
        return PCI_CLASS_HOST_BRIDGE << 8 | 2;
    case PAM_LOW:
        return PAM_ALL_RAM & ~PAM_UNUSED;
    case PAM_HIGH:
        return PAM_ALL_RAM;
    case HIGH_START:
        return (uint32_t)(high->start / GIB);
    case HIGH_SIZE:
        return high->next > high->start ? (uint32_t)((high->end - high->start) / GIB) : 0;
    default:
        return 0;
    }
}

static uint32_t read_isa_bridge(unsigned offset)
{
    switch (offset) {
    case PCI_VENDOR_ID:
        return PIIX3_ID;
    case PCI_COMMAND:
        return PCI_COMMAND_IO | PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER;
    case PCI_REVISION_ID:
        return PCI_CLASS_ISA_BRIDGE << 8;
    case PIRQ_ROUTE:
        return PCI_IRQ_A | PCI_IRQ_A << 8 | PCI_IRQ_B << 16 | PCI_IRQ_B << 24;
    default:
        return 0;
    }
}

/* A place in configuration space is named by its offset from PCI_ECAM. */
struct place {
    bool exists;
    unsigned slot;
    unsigned offset;
};

static struct place decode(uint64_t ecam_offset)
{
    uint64_t function = ecam_offset / PCI_EXTENDED_CONFIG_SIZE;

    return (struct place){
        .exists = ecam_offset < PCI_ECAM_SIZE && function % PCI_FUNCTIONS == 0,
        .slot = (unsigned)(function / PCI_FUNCTIONS),
        .offset = ecam_offset % PCI_EXTENDED_CONFIG_SIZE,
    };
}

static uint32_t read_config(struct pci_bus *bus, struct place place, unsigned size)
{
    uint32_t word = UINT32_MAX;

    if (place.exists && place.slot >= PCI_FIRST_FREE_SLOT)
        return pci_bus_config_read(bus, place.slot, place.offset, size);
    if (place.exists && place.offset < PCI_CONFIG_SIZE)
        word = place.slot == HOST_BRIDGE_SLOT ? read_host_bridge(bus, place.offset & ~3U)
                                              : read_isa_bridge(place.offset & ~3U);
    return pci_extract(word, place.offset, size);
}

/* Serves `size` of the request's bytes, from byte `first` on. They lie within a double word. */
static void access_config(struct pci_bus *bus, uint64_t ecam_offset, struct ephor_request *request,
                          unsigned first, unsigned size)
{
    struct place place = decode(ecam_offset);
    uint64_t mask = byte_mask(size) << 8 * first;

    if (!request->write) {
        request->value &= ~mask;
        request->value |= (uint64_t)read_config(bus, place, size) << 8 * first;
    } else if (place.exists) {
        pci_bus_config_write(bus, place.slot, place.offset, size,
                             (uint32_t)((request->value & mask) >> 8 * first));
    }
}

static NOINLINE void access_ecam(struct pci_bus *bus, struct ephor_request *request)
{
    unsigned size;

    for (unsigned first = 0; first < request->size; first += size) {
        uint64_t offset = request->address + first - PCI_ECAM;

        size = (unsigned)min_u64(request->size - first, 4 - offset % 4);
        access_config(bus, offset, request, first, size);
    }
}

static NOINLINE void access_data_port(const struct pci *pci, struct pci_bus *bus,
                                      struct ephor_request *request)
{
    unsigned byte = (unsigned)request->address - PCI_DATA_PORT;
    uint64_t function = (pci->address & (ADDRESS_BUS | ADDRESS_FUNCTION)) >> 8;
    unsigned offset = (pci->address & ADDRESS_EXTENDED) >> 16 | (pci->address & ADDRESS_REGISTER);

    if (pci->address & PCI_ADDRESS_ENABLE)
        access_config(bus, function * PCI_EXTENDED_CONFIG_SIZE + offset + byte, request, 0,
                      (unsigned)min_u64(request->size, PCI_DATA_PORTS - byte));
}

static bool access_address_port(struct pci *pci, struct ephor_request *request)
{
    if (request->address != PCI_ADDRESS_PORT || request->size != sizeof(pci->address))
        return false;
    if (request->write)
        pci->address = request->value & (PCI_ADDRESS_ENABLE | ADDRESS_EXTENDED | ADDRESS_BUS |
                                         ADDRESS_FUNCTION | ADDRESS_REGISTER);
    else
        request->value = pci->address;
    return true;
}

bool pci_access(struct pci *pci, struct pci_bus *bus, struct ephor_request *request)
{
    bus->vcpu = request->vcpu;
    if (request->space == EPHOR_SPACE_MEMORY) {
        if (request->address >= PCI_ECAM + PCI_ECAM_SIZE ||
            request->address + request->size <= PCI_ECAM)
            return pci_bus_access(bus, request);
        access_ecam(bus, request);
        return true;
    }
    /* The ports below are the chipset's, and no BAR can take them from it. */
    if (request->address >= PCI_DATA_PORT + PCI_DATA_PORTS)
        return pci_bus_access(bus, request);
    if (request->address < PCI_DATA_PORT)
        return access_address_port(pci, request);
    access_data_port(pci, bus, request);
    return true;
}
