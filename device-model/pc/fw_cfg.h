/*
 * QEMU's firmware configuration device, from which SeaBIOS and OVMF learn about their PC: a
 * selector, and the selected item a byte at a time or by DMA. It is read-only.
 */
#pragma once

#include "board/firmware_data.h"
#include "device-model/pc/device.h"

#define FW_CFG_SELECTOR_PORT 0x510
#define FW_CFG_DATA_PORT     0x511
#define FW_CFG_DMA_HIGH_PORT 0x514
#define FW_CFG_DMA_LOW_PORT  0x518 /* a write here starts the transfer */

#define FW_CFG_DMA_ERROR  0x01U
#define FW_CFG_DMA_READ   0x02U
#define FW_CFG_DMA_SKIP   0x04U
#define FW_CFG_DMA_SELECT 0x08U /* the selector is in the upper half of `control` */
#define FW_CFG_DMA_WRITE  0x10U

/* A longer read fails. No item is larger. */
#define FW_CFG_MAX_DMA OPTION_ROM_ROOM

/* In the guest's memory, and big-endian. */
struct fw_cfg_dma {
    uint32_t control;
    uint32_t length;
    uint64_t address;
};

/* The items are in the guest's memory, at FIRMWARE_DATA. */
struct fw_cfg {
    struct device device;
    struct fw_cfg_item item; /* the selected one */
    uint32_t offset;         /* at most the item's size */
    uint32_t dma_high;       /* also its piece of a snapshot */
};

extern const struct device_type fw_cfg_type;
