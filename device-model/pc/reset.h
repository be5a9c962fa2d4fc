/* The three ports through which software resets a PC. */
#pragma once

#include "device-model/pc/device.h"

#define RESET_FAST_PORT 0x92

struct reset {
    struct device device;
    uint8_t control;
    bool requested;
};

extern const struct device_type reset_type;
