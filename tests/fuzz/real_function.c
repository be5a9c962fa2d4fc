/* A real PCI function for fuzz_assign. */
#include "tests/fuzz/real_function.h"

#include <stdlib.h>
#include <string.h>

#include "tests/fuzz/assign_seams.h"
#include "tests/fuzz/fuzz.h"

#define MSI_SIZE       24
#define CAPABILITY_VPD 0x03
#define FIRST_PORT     0x1000
#define FIRST_ADDRESS  0x80000000ULL
#define BAR_DISTANCE   0x1000U /* in ports, or in pages */
#define MAX_ENTRIES    80

struct fake_function device;

uint32_t real_function_read(unsigned offset, unsigned size)
{
    uint32_t value = 0;

    REQUIRE(is_aligned(offset, size) && offset < PCI_CONFIG_SIZE);
    memcpy(&value, &device.config[offset], size);
    return value;
}

static void store(unsigned offset, unsigned size, uint32_t value)
{
    memcpy(&device.config[offset], &value, size);
}

static void make_bars(void)
{
    for (unsigned i = 0; i < PCI_BARS; i += 1 + device.real.bars[i].wide) {
        struct host_pci_bar *bar = &device.real.bars[i];
        unsigned kind = fuzz_below(4);

        if (kind == 1) {
            bar->ports = true;
            bar->address = FIRST_PORT + i * BAR_DISTANCE;
            bar->size = BIT(2 + fuzz_below(7));
        } else if (kind != 0) {
            bar->wide = kind == 3 && i + 1 < PCI_BARS;
            bar->address = FIRST_ADDRESS + PAGE_SIZE * i * BAR_DISTANCE;
            bar->size = BIT(4 + fuzz_below(12));
            device.real.windows[i] = memset(malloc(bar->size), REAL_STALE_BYTE, bar->size);
        }
    }
}

/* Returns false if the BAR that it chose cannot hold the table. */
static bool make_table(void)
{
    unsigned bar = fuzz_below(PCI_BARS);
    unsigned entries = 1 + fuzz_below(MAX_ENTRIES);
    uint64_t offset = align_down(fuzz_magnitude(15), sizeof(uint64_t));

    if (!device.real.windows[bar] ||
        offset + entries * sizeof(*device.table) > device.real.bars[bar].size)
        return false;
    device.table = (void *)(device.real.windows[bar] + offset);
    device.table_bar = bar;
    device.table_offset = offset;
    device.table_entries = entries;
    store(REAL_MSIX_AT + PCI_MSIX_CONTROL, 2, entries - 1);
    store(REAL_MSIX_AT + PCI_MSIX_TABLE, 4, (uint32_t)offset | bar);
    return true;
}

static void make_capabilities(void)
{
    static const struct {
        uint8_t id;
        uint8_t at;
    } all[] = {
        {PCI_CAPABILITY_POWER, 0x40},        {PCI_CAPABILITY_MSI, REAL_MSI_AT},
        {PCI_CAPABILITY_MSIX, REAL_MSIX_AT}, {CAPABILITY_VPD, 0x80},
        {PCI_CAPABILITY_EXPRESS, 0xa0},      {PCI_CAPABILITY_VENDOR, 0xfc},
    };
    unsigned present = fuzz_byte();
    unsigned link = PCI_CAPABILITIES;

    store(PCI_STATUS, 2, PCI_STATUS_CAPABILITIES);
    store(REAL_MSI_AT + PCI_MSI_CONTROL, 2, fuzz_below(4) * PCI_MSI_64);
    for (size_t i = 0; i < ARRAY_SIZE(all); i++) {
        if (!(present & BIT(i)) || (all[i].id == PCI_CAPABILITY_MSIX && !make_table()))
            continue;
        device.config[link] = all[i].at;
        device.config[all[i].at] = all[i].id;
        link = all[i].at + PCI_CAPABILITY_NEXT;
    }
    /* The list may be a loop. */
    if (present & BIT(ARRAY_SIZE(all)))
        device.config[link] = device.config[PCI_CAPABILITIES];
}

void real_function_make(void)
{
    static struct host_pci pci;

    device = (struct fake_function){.real = {.pci = &pci, .gsi = fuzz_flag() ? 16 : 0}};
    store(PCI_COMMAND, 2, PCI_COMMAND_IO | PCI_COMMAND_MEMORY | PCI_COMMAND_INTX_DISABLE);
    device.config[PCI_INTERRUPT_PIN] = fuzz_flag();
    make_bars();
    make_capabilities();
}

void real_function_free(void)
{
    for (unsigned i = 0; i < PCI_BARS; i++)
        free((void *)device.real.windows[i]);
}

uint32_t host_pci_read(const struct host_pci *function, unsigned offset, unsigned size)
{
    (void)function;
    return real_function_read(offset, size);
}

static void write_bits(unsigned offset, uint32_t value, uint32_t writable)
{
    store(offset, 2, (real_function_read(offset, 2) & ~writable) | (value & writable));
}

void host_pci_write(const struct host_pci *function, unsigned offset, unsigned size, uint32_t value)
{
    const uint32_t optional = PCI_COMMAND_MASTER | PCI_COMMAND_INTX_DISABLE;

    (void)function;
    if (offset == PCI_COMMAND) {
        REQUIRE(!device.intx_wired && (value & ~optional) == (PCI_COMMAND_IO | PCI_COMMAND_MEMORY));
        store(offset, size, value);
    } else if (offset == REAL_MSIX_AT + PCI_MSIX_CONTROL) {
        write_bits(offset, value, PCI_MSIX_ENABLE | PCI_MSIX_FUNCTION_MASK);
    } else if (offset == REAL_MSI_AT + PCI_MSI_CONTROL) {
        write_bits(offset, value, PCI_MSI_ENABLE | PCI_MSI_VECTORS_ENABLED);
    } else {
        REQUIRE(offset >= REAL_MSI_AT + PCI_MSI_ADDRESS && offset + size <= REAL_MSI_AT + MSI_SIZE);
        store(offset, size, value);
    }
    REQUIRE(!(real_function_read(REAL_MSI_AT + PCI_MSI_CONTROL, 2) & PCI_MSI_ENABLE) ||
            !(real_function_read(REAL_MSIX_AT + PCI_MSIX_CONTROL, 2) & PCI_MSIX_ENABLE));
}

uint32_t touch_ports(uint16_t port, unsigned size)
{
    unsigned index = (port - FIRST_PORT) / BAR_DISTANCE;

    REQUIRE(index < PCI_BARS && device.real.bars[index].ports);
    REQUIRE(port + size <= device.real.bars[index].address + device.real.bars[index].size);
    return 0;
}
