/* The chipset's side of PCI: the two ways into configuration space, its own two bridges, and BARs.
 */
#pragma once

#include "device-model/pc/device.h"

struct pci_host {
    struct device device;
    uint32_t address; /* at PCI_ADDRESS_PORT */
};

extern const struct device_type pci_host_type;
