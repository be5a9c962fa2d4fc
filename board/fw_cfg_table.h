/* The items of QEMU's firmware configuration device: the loader makes them, the model serves them.
 */
#pragma once

#include "lib/base.h"

#define FW_CFG_MAX_FILES 5
#define FW_CFG_MAX_ITEMS (FW_CFG_MAX_FILES + 8)
#define FW_CFG_DATA_SIZE 1024

struct fw_cfg_item {
    uint16_t selector;
    uint16_t start; /* the item's offset in `data` */
    uint16_t size;
};

struct fw_cfg_table {
    uint16_t item_count;
    uint16_t data_size;
    struct fw_cfg_item items[FW_CFG_MAX_ITEMS];
    uint8_t data[FW_CFG_DATA_SIZE];
};
