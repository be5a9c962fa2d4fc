/*
 * What test kernels written for QEMU expect of its pc-testdev and isa-debug-exit. A partition has
 * it only with `test-device = yes`.
 */
#pragma once

#include "device-model/pc/device.h"

struct test_device {
    struct device device;
    bool exited;
    uint32_t scratch;
    uint32_t lines; /* a bit for each interrupt line that it holds high */
};

extern const struct device_type test_device_type;
