/*
 * As much of the PIIX4's power management function as OVMF needs: it says where the ACPI ports
 * (pm.h) are, and has a second way to switch the PC off.
 */
#pragma once

#include "device-model/pc/pci.h"

#define PIIX4_FUNCTION 3

/* OVMF's shutdown has this PM_CONTROL built in, whatever the function says. */
#define PIIX4_CONTROL_PORT 0xb004

struct piix4 {
    struct device device;
    struct pci_chipset_function chipset;
    bool powered_off;
};

extern const struct device_type piix4_type;
