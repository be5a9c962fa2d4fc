/* Reaches the configuration space of the machine's PCI functions, and lists them. */
#include "drivers/pci.h"

#include "drivers/platform.h"
#include "lib/format.h"
#include "lib/pci_bits.h"
#include "lib/x86.h"

#define BUSES              256
#define REQUESTERS_PER_BUS (PCI_SLOTS * PCI_FUNCTIONS)
#define BUS_WINDOW_SIZE    ((uint64_t)REQUESTERS_PER_BUS * PCI_EXTENDED_CONFIG_SIZE)
#define NO_VENDOR          0xffff

/* PCI Firmware Specification 3.0, section 4.1.2. */
struct PACKED mcfg_range {
    uint64_t address; /* of bus 0's window, even if the range starts later */
    uint16_t segment;
    uint8_t first_bus;
    uint8_t last_bus;
    uint32_t reserved;
};

struct PACKED mcfg {
    struct acpi_header header;
    uint64_t reserved;
    struct mcfg_range ranges[];
};

static struct host_pci *functions;
static bool scanned;
static struct spinlock ports_lock;

static uint32_t window_read(const volatile uint8_t *at, unsigned size)
{
    if (size == sizeof(uint8_t))
        return *at;
    return size == sizeof(uint16_t) ? *(const volatile uint16_t *)at
                                    : *(const volatile uint32_t *)at;
}

static void window_write(volatile uint8_t *at, unsigned size, uint32_t value)
{
    if (size == sizeof(uint8_t))
        *at = (uint8_t)value;
    else if (size == sizeof(uint16_t))
        *(volatile uint16_t *)at = (uint16_t)value;
    else
        *(volatile uint32_t *)at = value;
}

/* Selects a register for the next access, and returns the data port to use. */
static uint16_t select_register(const struct host_pci *function, unsigned offset)
{
    outl(PCI_ADDRESS_PORT, PCI_ADDRESS_ENABLE | (uint32_t)function->requester << 8 |
                               (uint32_t)align_down(offset, PCI_DATA_PORTS));
    return (uint16_t)(PCI_DATA_PORT + offset % PCI_DATA_PORTS);
}

static bool can_reach(const struct host_pci *function, unsigned offset)
{
    return offset < (function->window ? PCI_EXTENDED_CONFIG_SIZE : PCI_CONFIG_SIZE);
}

uint32_t host_pci_read(const struct host_pci *function, unsigned offset, unsigned size)
{
    uint64_t saved;
    uint32_t value;
    uint16_t port;

    if (!can_reach(function, offset))
        return (uint32_t)byte_mask(size);
    if (function->window)
        return window_read(function->window + offset, size);
    saved = platform_lock(&ports_lock);
    port = select_register(function, offset);
    if (size == sizeof(uint8_t))
        value = inb(port);
    else
        value = size == sizeof(uint16_t) ? inw(port) : inl(port);
    platform_unlock(&ports_lock, saved);
    return value;
}

void host_pci_write(const struct host_pci *function, unsigned offset, unsigned size, uint32_t value)
{
    uint64_t saved;
    uint16_t port;

    if (!can_reach(function, offset))
        return;
    if (function->window) {
        window_write(function->window + offset, size, value);
        return;
    }
    saved = platform_lock(&ports_lock);
    port = select_register(function, offset);
    if (size == sizeof(uint8_t))
        outb(port, (uint8_t)value);
    else if (size == sizeof(uint16_t))
        outw(port, (uint16_t)value);
    else
        outl(port, value);
    platform_unlock(&ports_lock, saved);
}

static void write_name(struct host_pci *function)
{
    size_t length = 0;

    if (function->segment)
        length = format(function->name, sizeof(function->name), "%04x:", function->segment);
    format(function->name + length, sizeof(function->name) - length, "%02x:%02x.%x",
           function->requester / REQUESTERS_PER_BUS,
           function->requester / PCI_FUNCTIONS % PCI_SLOTS, function->requester % PCI_FUNCTIONS);
}

static uint32_t rank(const struct host_pci *function)
{
    return (uint32_t)function->segment << 16 | function->requester;
}

static void add_function(const struct host_pci *place)
{
    struct host_pci **link = &functions;
    struct host_pci *function;

    while (*link && rank(*link) < rank(place))
        link = &(*link)->next;
    if (*link && rank(*link) == rank(place))
        return;
    function = platform_allocate(sizeof(*function));
    if (!function)
        return;
    *function = *place;
    function->vendor = (uint16_t)host_pci_read(place, PCI_VENDOR_ID, 2);
    function->device = (uint16_t)host_pci_read(place, PCI_DEVICE_ID, 2);
    function->class_code = host_pci_read(place, PCI_REVISION_ID, 4) >> 8;
    function->header_type = host_pci_read(place, PCI_HEADER_TYPE, 1) & PCI_HEADER_LAYOUT;
    write_name(function);
    function->next = *link;
    *link = function;
}

/* `window` is the bus's ECAM window, or NULL to use the ports. */
static void scan_slot(uint16_t segment, unsigned bus, unsigned slot, volatile uint8_t *window)
{
    unsigned count = 1;

    for (unsigned number = 0; number < count; number++) {
        size_t index = slot * PCI_FUNCTIONS + number;
        struct host_pci place = {
            .window = window ? window + index * PCI_EXTENDED_CONFIG_SIZE : NULL,
            .segment = segment,
            .requester = (uint16_t)(bus * REQUESTERS_PER_BUS + index),
        };
        uint32_t vendor = host_pci_read(&place, PCI_VENDOR_ID, 2);

        if (vendor == NO_VENDOR || vendor == 0)
            continue;
        if (host_pci_read(&place, PCI_HEADER_TYPE, 1) & PCI_HEADER_MULTIFUNCTION)
            count = PCI_FUNCTIONS;
        add_function(&place);
    }
}

static void scan_bus(uint16_t segment, unsigned bus, volatile uint8_t *window)
{
    for (unsigned slot = 0; slot < PCI_SLOTS; slot++)
        scan_slot(segment, bus, slot, window);
    /* Under another hypervisor each read is an exit, and all buses together can take seconds. */
    platform_keep_up();
}

/* Some firmware claims 256 buses for a window that holds a half or a quarter of them. */
static unsigned last_bus_of(const struct mcfg_range *range)
{
    unsigned last = range->last_bus;

    while (last && range->address < PCI_MEMORY_END &&
           range->address + (last + 1) * BUS_WINDOW_SIZE > PCI_MEMORY_END)
        last /= 2;
    return last;
}

/* Scans the buses of a range, and marks those of segment 0 in `seen`. */
static void scan_range(const struct mcfg_range *range, bool seen[BUSES])
{
    unsigned last_bus = last_bus_of(range);
    volatile uint8_t *window;

    if (last_bus < range->first_bus || !range->address)
        return;
    window = platform_map(range->address + range->first_bus * BUS_WINDOW_SIZE,
                          (last_bus - range->first_bus + 1U) * BUS_WINDOW_SIZE);
    for (unsigned bus = range->first_bus; window && bus <= last_bus; bus++) {
        scan_bus(range->segment, bus, window + (bus - range->first_bus) * BUS_WINDOW_SIZE);
        seen[bus] |= range->segment == 0;
    }
}

static void link_to_bridge(struct host_pci *bridge)
{
    unsigned bus = host_pci_read(bridge, PCI_SECONDARY_BUS, 1);

    /* A bridge that the firmware has not set up has 0 as its secondary bus. */
    if (bus <= bridge->requester / REQUESTERS_PER_BUS)
        return;
    for (struct host_pci *function = bridge; function; function = function->next) {
        if (function->segment == bridge->segment && function->requester / REQUESTERS_PER_BUS == bus)
            function->bridge = bridge;
    }
}

/* Every bus is tried, because only AML could tell which have a host bridge of their own. */
static void scan(void)
{
    const struct mcfg *mcfg = (const struct mcfg *)platform_acpi_table("MCFG");
    bool seen[BUSES] = {false};

    if (mcfg && mcfg->header.length >= sizeof(*mcfg)) {
        for (size_t i = 0; i < (mcfg->header.length - sizeof(*mcfg)) / sizeof(*mcfg->ranges); i++)
            scan_range(&mcfg->ranges[i], seen);
    }
    for (unsigned bus = 0; bus < BUSES; bus++) {
        if (!seen[bus])
            scan_bus(0, bus, NULL);
    }
    for (struct host_pci *function = functions; function; function = function->next) {
        if (function->header_type == PCI_HEADER_BRIDGE)
            link_to_bridge(function);
    }
}

struct host_pci *host_pci_list(void)
{
    if (!scanned)
        scan();
    scanned = true;
    return functions;
}
