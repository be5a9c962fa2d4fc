/* A function's MSI-X table, pending bits and control register, as plain data. */
#pragma once

#include "board/pci_bus.h"
#include "ephor/control.h"

#define MSIX_MAX_VECTORS 64

struct msix {
    uint16_t control; /* as the guest reads it, with the size of the table */
    uint64_t pending; /* the pending bit array */
    uint32_t table[MSIX_MAX_VECTORS][PCI_MSIX_WORDS];
};

/* Starts with MSI-X disabled and every vector masked. `vectors` is 1 to MSIX_MAX_VECTORS. */
void msix_init(struct msix *msix, unsigned vectors);

static inline unsigned msix_vectors(const struct msix *msix)
{
    return (msix->control & PCI_MSIX_TABLE_SIZE) + 1U;
}

static inline bool msix_is_enabled(const struct msix *msix)
{
    return msix->control & PCI_MSIX_ENABLE;
}

void msix_write_control(struct msix *msix, uint16_t value);

/*
 * Accesses to the table or the pending bit array, at any offset. Only aligned ones of 4 or 8 bytes
 * have an effect.
 */
uint64_t msix_read_table(const struct msix *msix, uint64_t offset, unsigned size);
void msix_write_table(struct msix *msix, uint64_t offset, unsigned size, uint64_t value);
uint64_t msix_read_pending(const struct msix *msix, uint64_t offset, unsigned size);

/* Whether MSI-X is on and `vector` is unmasked; and its message. `vector` must exist. */
bool msix_is_open(const struct msix *msix, unsigned vector);
struct ephor_msi msix_message(const struct msix *msix, unsigned vector);
