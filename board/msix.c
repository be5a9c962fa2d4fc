/* MSI-X, after the PCI Local Bus Specification 3.0, section 6.8. */
#include "board/msix.h"

#define CONTROL_WRITABLE (PCI_MSIX_ENABLE | PCI_MSIX_FUNCTION_MASK)

void msix_init(struct msix *msix, unsigned vectors)
{
    *msix = (struct msix){.control = (uint16_t)(vectors - 1)};
    for (unsigned vector = 0; vector < vectors; vector++)
        msix->table[vector][PCI_MSIX_VECTOR_CONTROL] = PCI_MSIX_MASKED;
}

void msix_write_control(struct msix *msix, uint16_t value)
{
    msix->control = (uint16_t)((msix->control & ~CONTROL_WRITABLE) | (value & CONTROL_WRITABLE));
}

static bool is_whole(uint64_t offset, unsigned size, uint64_t limit)
{
    return (size == sizeof(uint32_t) || size == sizeof(uint64_t)) && is_aligned(offset, size) &&
           offset < limit;
}

static uint64_t table_size(const struct msix *msix)
{
    return msix_vectors(msix) * sizeof(msix->table[0]);
}

uint64_t msix_read_table(const struct msix *msix, uint64_t offset, unsigned size)
{
    const uint32_t *words;

    if (!is_whole(offset, size, table_size(msix)))
        return 0;
    words = &msix->table[offset / sizeof(msix->table[0])][offset / 4 % PCI_MSIX_WORDS];
    return size == sizeof(uint64_t) ? (uint64_t)words[1] << 32 | words[0] : words[0];
}

void msix_write_table(struct msix *msix, uint64_t offset, unsigned size, uint64_t value)
{
    uint32_t *entry;
    uint32_t *words;

    if (!is_whole(offset, size, table_size(msix)))
        return;
    entry = msix->table[offset / sizeof(msix->table[0])];
    words = &entry[offset / 4 % PCI_MSIX_WORDS];
    words[0] = (uint32_t)value;
    if (size == sizeof(uint64_t))
        words[1] = (uint32_t)(value >> 32);
    entry[PCI_MSIX_VECTOR_CONTROL] &= PCI_MSIX_MASKED;
}

uint64_t msix_read_pending(const struct msix *msix, uint64_t offset, unsigned size)
{
    if (!is_whole(offset, size, sizeof(msix->pending)))
        return 0;
    return msix->pending >> offset * 8 & byte_mask(size);
}

bool msix_is_open(const struct msix *msix, unsigned vector)
{
    return (msix->control & CONTROL_WRITABLE) == PCI_MSIX_ENABLE &&
           !msix->table[vector][PCI_MSIX_VECTOR_CONTROL];
}

struct ephor_msi msix_message(const struct msix *msix, unsigned vector)
{
    const uint32_t *entry = msix->table[vector];

    return (struct ephor_msi){
        .address = (uint64_t)entry[PCI_MSIX_ADDRESS_HIGH] << 32 | entry[PCI_MSIX_ADDRESS_LOW],
        .data = entry[PCI_MSIX_DATA],
    };
}
