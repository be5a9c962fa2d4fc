/* The chipset's side of PCI: the two ways into configuration space, its own two bridges, and BARs.
 */
#pragma once

#include "board/pci_bus.h"
#include "device-model/pc/device.h"

struct pci_host {
    struct device device;
};

extern const struct device_type pci_host_type;

/* A further function of the ISA bridge's slot. It is alone on a bus, which models its header. */
struct pci_chipset_function {
    struct pci_function function;
    struct pci_bus bus;
};

/*
 * As pci_bus_plug(), for function `number` of that slot, from 1 to 7. The function has no INTx, and
 * at most 16 ports in its BARs. They are put at the very end of the ports, above all others.
 */
void pci_plug_chipset(struct pc *pc, struct pci_chipset_function *chipset, unsigned number);
