/* Configuration space by ports and in memory, and the two bridges that PC software knows best. */
#include "device-model/pc/pci.h"

#include "device-model/pc/pc.h"
#include "device-model/pc/piix4.h"
#include "device-model/runtime/loader.h"
#include "lib/atomic.h"

#define ADDRESS_EXTENDED 0x0f000000U /* on AMD chipsets, the registers from 256 on */
#define ADDRESS_BUS      0x00ff0000U
#define ADDRESS_FUNCTION 0x0000ff00U /* slot and function */
#define ADDRESS_REGISTER 0x000000fcU

#define HOST_BRIDGE_SLOT 0
#define ISA_BRIDGE_SLOT  1

#define CHIPSET_PORTS 0xff80 /* BOARD_SLOT_PORTS for each function of the ISA bridge's slot */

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

static uint32_t read_host_bridge(const struct pc *pc, unsigned offset)
{
    const struct pci_window *high = &pc->bus.windows[PCI_WINDOW_HIGH];
    /* OVMF, which alone has a PIIX4, moves all 64-bit BARs there. */
    bool high_is_used =
        high->next > high->start || pc->page->high_is_used || pc->chipset[PIIX4_FUNCTION];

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
        return high_is_used ? (uint32_t)((high->end - high->start) / GIB) : 0;
    default:
        return 0;
    }
}

static bool has_chipset_functions(const struct pc *pc)
{
    for (unsigned number = 1; number < PCI_FUNCTIONS; number++) {
        if (pc->chipset[number])
            return true;
    }
    return false;
}

static uint32_t read_isa_bridge(const struct pc *pc, unsigned offset)
{
    switch (offset) {
    case PCI_VENDOR_ID:
        return PIIX3_ID;
    case PCI_COMMAND:
        return PCI_COMMAND_IO | PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER;
    case PCI_REVISION_ID:
        return PCI_CLASS_ISA_BRIDGE << 8;
    case PCI_CACHE_LINE_SIZE:
        return has_chipset_functions(pc) ? PCI_HEADER_MULTIFUNCTION << 16 : 0;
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
    unsigned function; /* only function 0 `exists` */
    unsigned offset;
};

static struct place decode(uint64_t ecam_offset)
{
    uint64_t function = ecam_offset / PCI_EXTENDED_CONFIG_SIZE;

    return (struct place){
        .exists = ecam_offset < PCI_ECAM_SIZE && function % PCI_FUNCTIONS == 0,
        .slot = (unsigned)(function / PCI_FUNCTIONS),
        .function = function % PCI_FUNCTIONS,
        .offset = ecam_offset % PCI_EXTENDED_CONFIG_SIZE,
    };
}

/* Whether a slot holds a real function. The loader decides what of those a guest may reach. */
static bool is_real(const struct pc *pc, unsigned slot)
{
    return slot - (pc->bus.first_slot + pc->bus.count) < pc->page->real_functions;
}

static struct pci_function *chipset_function(const struct pc *pc, struct place place)
{
    return place.slot == ISA_BRIDGE_SLOT ? pc->chipset[place.function] : NULL;
}

static NOINLINE uint32_t read_other_function(const struct pc *pc, struct place place, unsigned size)
{
    const struct pci_function *function = chipset_function(pc, place);

    return function ? pci_bus_config_read(function->bus, function->slot, place.offset, size)
                    : pci_extract(UINT32_MAX, place.offset, size);
}

static uint32_t read_config(struct pc *pc, struct place place, unsigned size)
{
    uint32_t word = UINT32_MAX;

    if (!place.exists)
        return read_other_function(pc, place, size);
    if (place.slot >= PCI_FIRST_FREE_SLOT)
        return is_real(pc, place.slot)
                   ? loader_config_read(place.slot, place.offset, size)
                   : pci_bus_config_read(&pc->bus, place.slot, place.offset, size);
    if (place.offset < PCI_CONFIG_SIZE)
        word = place.slot == HOST_BRIDGE_SLOT ? read_host_bridge(pc, place.offset & ~3U)
                                              : read_isa_bridge(pc, place.offset & ~3U);
    return pci_extract(word, place.offset, size);
}

static NOINLINE void write_config(struct pc *pc, struct place place, unsigned size, uint32_t value)
{
    const struct pci_function *function = chipset_function(pc, place);

    if (function)
        pci_bus_config_write(function->bus, function->slot, place.offset, size, value);
    else if (place.exists && is_real(pc, place.slot))
        loader_config_write(place.slot, place.offset, size, value);
    else if (place.exists)
        pci_bus_config_write(&pc->bus, place.slot, place.offset, size, value);
}

/* Serves `size` of the request's bytes, from byte `first` on. They lie within a double word. */
static void access_config(struct pc *pc, uint64_t ecam_offset, struct ephor_request *request,
                          unsigned first, unsigned size)
{
    struct place place = decode(ecam_offset);
    uint64_t mask = byte_mask(size) << 8 * first;

    if (request->write)
        write_config(pc, place, size, (uint32_t)((request->value & mask) >> 8 * first));
    else
        request->value = (request->value & ~mask) | (uint64_t)read_config(pc, place, size)
                                                        << 8 * first;
}

static NOINLINE void access_ecam(struct pc *pc, struct ephor_request *request)
{
    unsigned size;

    for (unsigned first = 0; first < request->size; first += size) {
        uint64_t offset = request->address + first - PCI_ECAM;

        size = (unsigned)min_u64(request->size - first, 4 - offset % 4);
        access_config(pc, offset, request, first, size);
    }
}

/* The hypervisor stores most writes to the address port, with their reserved bits. */
static uint32_t get_address(const struct pc *pc)
{
    return atomic_get(&pc->page->exchange_area.pci_address) &
           (PCI_ADDRESS_ENABLE | ADDRESS_EXTENDED | ADDRESS_BUS | ADDRESS_FUNCTION |
            ADDRESS_REGISTER);
}

static void set_address(struct pc *pc, uint32_t address)
{
    atomic_set(&pc->page->exchange_area.pci_address, address);
}

static void access_data_port(struct pc *pc, struct ephor_request *request)
{
    uint32_t address = get_address(pc);
    unsigned byte = (unsigned)request->address - PCI_DATA_PORT;
    uint64_t function = (address & (ADDRESS_BUS | ADDRESS_FUNCTION)) >> 8;
    unsigned offset = (address & ADDRESS_EXTENDED) >> 16 | (address & ADDRESS_REGISTER);

    if (address & PCI_ADDRESS_ENABLE)
        access_config(pc, function * PCI_EXTENDED_CONFIG_SIZE + offset + byte, request, 0,
                      (unsigned)min_u64(request->size, PCI_DATA_PORTS - byte));
}

static bool access_address_port(struct pc *pc, struct ephor_request *request)
{
    if (request->address != PCI_ADDRESS_PORT || request->size != sizeof(uint32_t))
        return false;
    if (request->write)
        set_address(pc, (uint32_t)request->value);
    else
        request->value = get_address(pc);
    return true;
}

static NOINLINE FLATTEN bool access_bars(struct pc *pc, struct ephor_request *request)
{
    if (pci_bus_access(&pc->bus, request))
        return true;
    for (unsigned number = 1; number < PCI_FUNCTIONS; number++) {
        if (pc->chipset[number] && pci_bus_access(pc->chipset[number]->bus, request))
            return true;
    }
    if (pc->page->real_functions)
        loader_bar_access(request);
    return pc->page->real_functions;
}

void pci_plug_chipset(struct pc *pc, struct pci_chipset_function *chipset, unsigned number)
{
    uint64_t ports = CHIPSET_PORTS + number * BOARD_SLOT_PORTS;

    chipset->bus.first_slot = ISA_BRIDGE_SLOT;
    chipset->bus.windows[PCI_WINDOW_IO] =
        (struct pci_window){ports, ports, ports + BOARD_SLOT_PORTS};
    if (!pci_bus_plug(&chipset->bus, &chipset->function))
        __builtin_trap();
    pc->chipset[number] = &chipset->function;
}

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    pc_claim(device, EPHOR_SPACE_PORT, PCI_ADDRESS_PORT, BIT(16) - PCI_ADDRESS_PORT);
    pc_claim(device, EPHOR_SPACE_MEMORY, MIB, UINT64_MAX - MIB);
}

static FLATTEN bool access(struct device *device, struct ephor_request *request)
{
    if (request->space == EPHOR_SPACE_MEMORY) {
        if (request->address >= PCI_ECAM + PCI_ECAM_SIZE ||
            request->address + request->size <= PCI_ECAM)
            return access_bars(device->pc, request);
        access_ecam(device->pc, request);
        return true;
    }
    if (request->address >= PCI_FIRST_BAR_PORT)
        return access_bars(device->pc, request);
    if (request->address < PCI_DATA_PORT)
        return access_address_port(device->pc, request);
    access_data_port(device->pc, request);
    return true;
}

/* A bit for each interrupt line that is high. */
static uint32_t high_lines(const struct pci_bus *bus)
{
    uint32_t lines = 0;

    for (uint32_t slots = bus->interrupting; slots; slots &= slots - 1)
        lines |= 1U << pci_slot_irq((unsigned)__builtin_ctz(slots));
    return lines;
}

static void drive(struct device *device, struct pc_outputs *outputs)
{
    outputs->lines |= high_lines(&device->pc->bus);
}

static void save(struct device *device, struct board_image *image)
{
    image->board.pci_address = get_address(device->pc);
}

static void load(struct device *device, const struct board_image *image)
{
    set_address(device->pc, image->board.pci_address);
}

const struct device_type pci_host_type = {
    .reset = reset,
    .access = access,
    .drive = drive,
    .save = save,
    .load = load,
};
