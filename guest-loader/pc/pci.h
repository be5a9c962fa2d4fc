/* PCI configuration space, by ports and in memory, for one bus that holds only its host bridge. */
#pragma once

#include "lib/base.h"
#include "lib/pci_bits.h"

#define PCI_ECAM      0xe0000000ULL /* dsdt.asl repeats these two */
#define PCI_ECAM_SIZE MIB

struct pci {
    uint32_t address;
};

void pci_select(struct pci *pci, uint32_t address);

/* The byte at PCI_DATA_PORT + `offset`. No register is writable. */
uint8_t pci_read(const struct pci *pci, unsigned offset);

/* The byte at PCI_ECAM + `offset`, for any offset. */
uint8_t pci_read_ecam(uint64_t offset);
