/* PCI configuration mechanism 1, for a bus that holds only its host bridge. */
#pragma once

#include "lib/base.h"

#define PCI_ADDRESS_PORT 0xcf8 /* only as a whole double word */
#define PCI_DATA_PORT    0xcfc
#define PCI_DATA_PORTS   4

struct pci {
    uint32_t address;
};

void pci_select(struct pci *pci, uint32_t address);

/* The byte at PCI_DATA_PORT + `offset`. No register is writable. */
uint8_t pci_read(const struct pci *pci, unsigned offset);
