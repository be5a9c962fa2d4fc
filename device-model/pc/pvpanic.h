/* The port through which a kernel reports its panic, as on QEMU (its docs/specs/pvpanic.rst). */
#pragma once

#include "device-model/pc/device.h"

struct pvpanic {
    struct device device;
    uint8_t events; /* all that were reported since the PC was powered on */
    uint8_t vcpu;   /* the vCPU that first reported PVPANIC_PANICKED */
};

extern const struct device_type pvpanic_type;
