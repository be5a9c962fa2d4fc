/* The real-time clock as a device of the board. cmos.h is the chip itself. */
#pragma once

#include "device-model/pc/cmos.h"
#include "device-model/pc/device.h"

struct rtc {
    struct device device;
    struct cmos cmos;
};

extern const struct device_type rtc_type;
