/* The chipset's side of PCI: the two ways into configuration space, and its own two bridges. */
#pragma once

#include "guest-loader/pci/bus.h"

#define PCI_ECAM      0xe0000000ULL /* dsdt.asl repeats these two */
#define PCI_ECAM_SIZE MIB

struct pci {
    uint32_t address; /* at PCI_ADDRESS_PORT */
};

/* Serves an access to configuration space or a BAR, and returns whether it was one. */
bool pci_access(struct pci *pci, struct pci_bus *bus, struct ephor_request *request);
