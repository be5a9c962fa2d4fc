/*
 * QEMU's firmware configuration device, from which SeaBIOS learns about its PC: a selector, and a
 * port that gives the selected item a byte at a time. It is read-only and has no DMA.
 */
#pragma once

#include "device-model/pc/device.h"

#define FW_CFG_SELECTOR_PORT 0x510
#define FW_CFG_DATA_PORT     0x511

/* The items are in the board's page. */
struct fw_cfg {
    struct device device;
    uint16_t selector;
    uint16_t offset;
};

extern const struct device_type fw_cfg_type;
