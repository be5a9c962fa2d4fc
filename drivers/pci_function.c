/* Sets up one real PCI function: its capabilities, BARs, power state and interrupt message. */
#include "drivers/mmio_wide.h"
#include "drivers/pci.h"
#include "drivers/platform.h"
#include "lib/pci_bits.h"

/* A list of capabilities that is longer than these has a loop. */
#define MAX_CAPABILITIES          (PCI_CONFIG_SIZE / 4)
#define MAX_EXTENDED_CAPABILITIES (PCI_EXTENDED_CONFIG_SIZE / 4)

#define EXTENDED_NEXT_SHIFT 20

unsigned host_pci_capability(const struct host_pci *function, uint8_t id, unsigned after)
{
    unsigned link = after ? after + PCI_CAPABILITY_NEXT : PCI_CAPABILITIES;

    if (!(host_pci_read(function, PCI_STATUS, 2) & PCI_STATUS_CAPABILITIES))
        return 0;
    for (unsigned step = 0; step < MAX_CAPABILITIES; step++) {
        unsigned offset = (unsigned)align_down(host_pci_read(function, link, 1), 4);

        if (offset < PCI_HEADER_SIZE)
            break;
        if (host_pci_read(function, offset, 1) == id)
            return offset;
        link = offset + PCI_CAPABILITY_NEXT;
    }
    return 0;
}

unsigned host_pci_extended_capability(const struct host_pci *function, uint16_t id)
{
    unsigned offset = PCI_CONFIG_SIZE;

    /*
     * Only PCI Express functions have extended configuration space. Others may mirror their first
     * 256 bytes at those offsets.
     */
    if (!host_pci_capability(function, PCI_CAPABILITY_EXPRESS, 0))
        return 0;
    for (unsigned step = 0; step < MAX_EXTENDED_CAPABILITIES && offset >= PCI_CONFIG_SIZE; step++) {
        uint32_t header = host_pci_read(function, offset, 4);

        if (header == UINT32_MAX)
            break;
        if ((uint16_t)header == id)
            return offset;
        offset = (unsigned)align_down(header >> EXTENDED_NEXT_SHIFT, 4);
    }
    return 0;
}

uint64_t host_pci_memory_bar(const struct host_pci *function, unsigned *index)
{
    uint64_t bar = host_pci_read(function, PCI_BAR0 + 4 * *index, 4);

    if (bar & PCI_BAR_IO)
        return 0;
    if ((bar & PCI_BAR_64) && ++*index < PCI_BARS)
        bar |= (uint64_t)host_pci_read(function, PCI_BAR0 + 4 * *index, 4) << 32;
    return bar & ~(uint64_t)PCI_BAR_MEMORY_FLAGS;
}

static void change_word(const struct host_pci *function, unsigned offset, uint32_t clear,
                        uint32_t set)
{
    host_pci_write(function, offset, 2, (host_pci_read(function, offset, 2) & ~clear) | set);
}

/* Which bits of a register can be set. */
static uint32_t settable_bits(const struct host_pci *function, unsigned offset)
{
    uint32_t original = host_pci_read(function, offset, 4);
    uint32_t bits;

    host_pci_write(function, offset, 4, UINT32_MAX);
    bits = host_pci_read(function, offset, 4);
    host_pci_write(function, offset, 4, original);
    return bits;
}

struct host_pci_bar host_pci_bar(const struct host_pci *function, unsigned index)
{
    unsigned offset = PCI_BAR0 + 4 * index;
    uint32_t command = host_pci_read(function, PCI_COMMAND, 2);
    struct host_pci_bar bar = {0};
    uint64_t flags;
    uint64_t bits;

    if (index >= PCI_BARS)
        return bar;
    bar.address = host_pci_read(function, offset, 4);
    bar.ports = bar.address & PCI_BAR_IO;
    bar.wide = !bar.ports && (bar.address & PCI_BAR_64) && index + 1 < PCI_BARS;
    bar.prefetchable = !bar.ports && (bar.address & PCI_BAR_PREFETCHABLE);
    flags = bar.ports ? PCI_BAR_IO_FLAGS : PCI_BAR_MEMORY_FLAGS;

    host_pci_disable(function, PCI_COMMAND_IO | PCI_COMMAND_MEMORY);
    bits = settable_bits(function, offset) & ~flags;
    if (bar.wide) {
        bar.address |= (uint64_t)host_pci_read(function, offset + 4, 4) << 32;
        bits |= (uint64_t)settable_bits(function, offset + 4) << 32;
    }
    host_pci_write(function, PCI_COMMAND, 2, command);

    bar.address &= ~flags;
    bar.size = bits & -bits;
    return bar;
}

volatile void *host_pci_map(const struct host_pci *function, unsigned index, uint64_t offset,
                            uint64_t size)
{
    struct host_pci_bar bar = host_pci_bar(function, index);

    if (bar.ports || !bar.address || offset > bar.size || size > bar.size - offset)
        return NULL;
    return platform_map(bar.address + offset, size);
}

void host_pci_enable(const struct host_pci *function, uint16_t command)
{
    change_word(function, PCI_COMMAND, 0, command);
    for (const struct host_pci *bridge = function->bridge; bridge; bridge = bridge->bridge)
        change_word(bridge, PCI_COMMAND, 0, command & ~PCI_COMMAND_INTX_DISABLE);
}

void host_pci_disable(const struct host_pci *function, uint16_t command)
{
    change_word(function, PCI_COMMAND, command, 0);
    /*
     * Flush the function's DMA: by PCI's ordering rules, the answer to this read cannot overtake
     * its earlier writes to memory.
     */
    host_pci_read(function, PCI_COMMAND, 2);
}

bool host_pci_wake(const struct host_pci *function)
{
    unsigned power = host_pci_capability(function, PCI_CAPABILITY_POWER, 0);

    if (!power || !(host_pci_read(function, power + PCI_POWER_CONTROL, 2) & PCI_POWER_STATE))
        return false;
    change_word(function, power + PCI_POWER_CONTROL, PCI_POWER_STATE, 0);
    return true;
}

static bool use_msix(const struct host_pci *function, unsigned msix, uint64_t address,
                     uint32_t data)
{
    uint32_t table = host_pci_read(function, msix + PCI_MSIX_TABLE, 4);
    volatile uint8_t *entry = host_pci_map(function, table & PCI_MSIX_BIR, table & ~PCI_MSIX_BIR,
                                           PCI_MSIX_WORDS * sizeof(uint32_t));
    size_t control = PCI_MSIX_VECTOR_CONTROL * sizeof(uint32_t);

    if (!entry)
        return false;
    /* Some functions show their table only while MSI-X is on. */
    change_word(function, msix + PCI_MSIX_CONTROL, 0, PCI_MSIX_ENABLE | PCI_MSIX_FUNCTION_MASK);
    mmio_write_wide(entry, PCI_MSIX_ADDRESS_LOW * sizeof(uint32_t), address);
    mmio_write(entry, PCI_MSIX_DATA * sizeof(uint32_t), data);
    mmio_write(entry, control, mmio_read(entry, control) & ~PCI_MSIX_MASKED);
    change_word(function, msix + PCI_MSIX_CONTROL, PCI_MSIX_FUNCTION_MASK, 0);
    return true;
}

void host_pci_enable_msi(const struct host_pci *function, unsigned msi, uint64_t address,
                         uint32_t data)
{
    uint32_t control = host_pci_read(function, msi + PCI_MSI_CONTROL, 2);
    unsigned offset = msi + PCI_MSI_ADDRESS;

    host_pci_write(function, offset, 4, (uint32_t)address);
    if (control & PCI_MSI_64) {
        offset += 4;
        host_pci_write(function, offset, 4, (uint32_t)(address >> 32));
    }
    host_pci_write(function, offset + 4, 2, data);
    if (control & PCI_MSI_MASKABLE)
        host_pci_write(function, offset + 8, 4, 0);
    change_word(function, msi + PCI_MSI_CONTROL, PCI_MSI_VECTORS_ENABLED, PCI_MSI_ENABLE);
}

enum host_pci_signal host_pci_signal(const struct host_pci *function, uint64_t address,
                                     uint32_t data)
{
    unsigned msix = host_pci_capability(function, PCI_CAPABILITY_MSIX, 0);
    unsigned msi = host_pci_capability(function, PCI_CAPABILITY_MSI, 0);

    /* MSI and MSI-X must never be enabled together, and the firmware may have left MSI on. */
    if (msi)
        change_word(function, msi + PCI_MSI_CONTROL, PCI_MSI_ENABLE, 0);
    if (msix && use_msix(function, msix, address, data))
        return HOST_PCI_MSIX;
    if (!msi)
        return HOST_PCI_NO_MESSAGE;
    if (msix)
        change_word(function, msix + PCI_MSIX_CONTROL, PCI_MSIX_ENABLE, 0);
    host_pci_enable_msi(function, msi, address, data);
    return HOST_PCI_MSI;
}

/* An entry may be changed only while it is masked. The function keeps what it would have sent. */
static void redirect_msix(const struct host_pci *function, unsigned msix, uint32_t address)
{
    uint32_t table = host_pci_read(function, msix + PCI_MSIX_TABLE, 4);
    unsigned bar = table & PCI_MSIX_BIR;
    volatile uint8_t *entry =
        platform_map(host_pci_memory_bar(function, &bar) + (table & ~PCI_MSIX_BIR),
                     PCI_MSIX_WORDS * sizeof(uint32_t));
    size_t control = PCI_MSIX_VECTOR_CONTROL * sizeof(uint32_t);
    uint32_t unmasked;

    if (!entry)
        return;
    unmasked = mmio_read(entry, control);
    mmio_write(entry, control, unmasked | PCI_MSIX_MASKED);
    mmio_write(entry, PCI_MSIX_ADDRESS_LOW * sizeof(uint32_t), address);
    mmio_write(entry, control, unmasked);
}

/* Does not use host_pci_map(), which sizes the BAR: the function would decode nothing meanwhile. */
void host_pci_redirect(const struct host_pci *function, uint32_t address)
{
    unsigned msix = host_pci_capability(function, PCI_CAPABILITY_MSIX, 0);
    unsigned msi = host_pci_capability(function, PCI_CAPABILITY_MSI, 0);

    if (msix && (host_pci_read(function, msix + PCI_MSIX_CONTROL, 2) & PCI_MSIX_ENABLE))
        redirect_msix(function, msix, address);
    else if (msi)
        host_pci_write(function, msi + PCI_MSI_ADDRESS, 4, address);
}
