/*
 * The BARs of an assigned function. The real BARs never move. Their pages are mapped wherever the
 * guest puts its virtual BARs, except the pages of the MSI-X table. The loader carries out all
 * other accesses: to the table's pages, to ports, and to a BAR so small that its page may hold
 * another device's registers.
 */
#include "guest-loader/assign/function.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "lib/bounds.h"
#include "lib/x86.h"

static volatile uint8_t *map_window(const struct host_pci_bar *bar)
{
    uint8_t *window = NULL;

    for (uint64_t left = bar->size; left;) {
        uint64_t piece = min_u64(left, EPHOR_MAX_HOST_MAP);

        left -= piece;
        window = memory_map_host(bar->address + left, piece, EPHOR_MAP_DEVICE);
        if (!window)
            break;
    }
    return window;
}

const char *bars_learn(struct real_function *real)
{
    for (unsigned index = 0; index < PCI_BARS; index += 1 + real->bars[index].wide) {
        struct host_pci_bar *bar = &real->bars[index];

        *bar = host_pci_bar(real->pci, index);
        /* Firmware often has no room for ports that only old drivers would use. */
        if (bar->ports && !bar->address)
            bar->size = 0;
        if (!bar->size || bar->ports)
            continue;
        if (!bar->address)
            return "the firmware has not given its BARs addresses";
        real->windows[index] = map_window(bar);
        if (!real->windows[index])
            return "one of its BARs is out of reach, or lies over RAM or an interrupt controller";
    }
    return NULL;
}

static uint32_t flags_of(const struct host_pci_bar *bar)
{
    if (bar->ports)
        return PCI_BAR_IO;
    return (bar->wide ? PCI_BAR_64 : 0) | (bar->prefetchable ? PCI_BAR_PREFETCHABLE : 0);
}

void bars_init(struct assigned_function *assigned)
{
    for (unsigned index = 0; index < PCI_BARS; index++) {
        const struct host_pci_bar *bar = &assigned->real->bars[index];
        struct direct_range *ranges = assigned->ranges[index];

        assigned->function.header.bars[index] =
            (struct pci_bar){.size = bar->size, .flags = flags_of(bar)};
        if (bar->ports || bar->size < PAGE_SIZE)
            continue;
        ranges[0].size = bar->size;
        if (assigned->table_size && assigned->table_bar == index) {
            ranges[0].size = align_down(assigned->table_offset, PAGE_SIZE);
            ranges[1].offset = align_up(assigned->table_offset + assigned->table_size, PAGE_SIZE);
            ranges[1].size = bar->size - ranges[1].offset;
        }
    }
}

/*
 * Maps a range for a BAR at `gpa`, or unmaps it for 0. Accesses to a part that cannot be mapped are
 * forwarded to the loader, which is only slower.
 */
static void move(uint32_t id, struct direct_range *range, uint64_t gpa, uint64_t hpa)
{
    int64_t mapped = 0;

    if (!range->size || range->wanted_at == gpa)
        return;
    if (range->mapped)
        EXPECT(control_bar_unmap(id, range->wanted_at + range->offset, range->mapped));
    if (gpa)
        mapped = control_bar_map(id, gpa + range->offset, range->size, hpa + range->offset);
    range->wanted_at = gpa;
    range->mapped = mapped < 0 ? 0 : mapped;
}

void bars_update(struct assigned_function *assigned)
{
    const struct pci_header *header = &assigned->function.header;

    for (unsigned index = 0; index < PCI_BARS; index++) {
        uint64_t gpa = pci_bar_decodes(header, index) ? header->bars[index].address : 0;

        for (size_t i = 0; i < ARRAY_SIZE(assigned->ranges[index]); i++)
            move(assigned->id, &assigned->ranges[index][i], gpa,
                 assigned->real->bars[index].address);
    }
}

/* Only naturally aligned accesses are served, so none can straddle an edge of the MSI-X table. */
static bool is_natural(uint64_t offset, unsigned size)
{
    return is_power_of_two(size) && is_aligned(offset, size);
}

static bool is_in_table(const struct assigned_function *assigned, unsigned bar, uint64_t offset)
{
    return bar == assigned->table_bar && offset - assigned->table_offset < assigned->table_size;
}

static uint64_t read_memory(const volatile void *at, unsigned size)
{
    switch (size) {
    case sizeof(uint8_t):
        return *(const volatile uint8_t *)at;
    case sizeof(uint16_t):
        return *(const volatile uint16_t *)at;
    case sizeof(uint32_t):
        return *(const volatile uint32_t *)at;
    default:
        return *(const volatile uint64_t *)at;
    }
}

static void write_memory(volatile void *at, unsigned size, uint64_t value)
{
    if (size == sizeof(uint8_t))
        *(volatile uint8_t *)at = (uint8_t)value;
    else if (size == sizeof(uint16_t))
        *(volatile uint16_t *)at = (uint16_t)value;
    else if (size == sizeof(uint32_t))
        *(volatile uint32_t *)at = (uint32_t)value;
    else
        *(volatile uint64_t *)at = value;
}

/* An offset that a device model has chosen, once every check of it has been decided. */
static uint64_t fenced(uint64_t offset)
{
    bounds_fence();
    return offset;
}

uint64_t bars_read(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size)
{
    const struct assigned_function *assigned = assigned_of(function);
    const struct real_function *real = assigned->real;
    uint16_t port = (uint16_t)(real->bars[bar].address + offset);

    if (!is_natural(offset, size))
        return UINT64_MAX;
    if (is_in_table(assigned, bar, offset))
        return msix_read_table(&assigned->msix, fenced(offset - assigned->table_offset), size);
    if (!real->bars[bar].ports)
        return read_memory(real->windows[bar] + fenced(offset), size);
    if (size == sizeof(uint8_t))
        return inb(port);
    return size == sizeof(uint16_t) ? inw(port) : inl(port);
}

void bars_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                uint64_t value)
{
    struct assigned_function *assigned = assigned_of(function);
    const struct real_function *real = assigned->real;
    uint16_t port = (uint16_t)(real->bars[bar].address + offset);

    if (!is_natural(offset, size))
        return;
    if (is_in_table(assigned, bar, offset))
        messages_write_table(assigned, fenced(offset - assigned->table_offset), size, value);
    else if (!real->bars[bar].ports)
        write_memory(real->windows[bar] + fenced(offset), size, value);
    else if (size == sizeof(uint8_t))
        outb(port, (uint8_t)value);
    else if (size == sizeof(uint16_t))
        outw(port, (uint16_t)value);
    else
        outl(port, (uint32_t)value);
}
