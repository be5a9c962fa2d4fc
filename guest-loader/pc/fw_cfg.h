/*
 * QEMU's firmware configuration device, from which SeaBIOS learns about its PC: a selector, and a
 * port that gives the selected item a byte at a time. It is read-only and has no DMA.
 */
#pragma once

#include "ephor/control.h"
#include "lib/base.h"

#define FW_CFG_SELECTOR_PORT 0x510
#define FW_CFG_DATA_PORT     0x511

#define FW_CFG_MAX_FILES 4
#define FW_CFG_MAX_ITEMS (FW_CFG_MAX_FILES + 8)
#define FW_CFG_DATA_SIZE 1024
#define FW_CFG_NAME_SIZE 56

enum fw_cfg_selector {
    FW_CFG_SIGNATURE = 0x00,
    FW_CFG_ID = 0x01,
    FW_CFG_NOGRAPHIC = 0x04,
    FW_CFG_NB_CPUS = 0x05,
    FW_CFG_MAX_CPUS = 0x0f,
    FW_CFG_FILE_DIR = 0x19,
    FW_CFG_FILE_FIRST = 0x20,
    FW_CFG_IRQ0_OVERRIDE = 0x8002,
};

struct fw_cfg_item {
    uint16_t selector;
    uint16_t start; /* in `data` */
    uint16_t size;
};

/* Plain data. Zeroed, the PC has no such device. A guest changes only the first two. */
struct fw_cfg {
    uint16_t selector;
    uint16_t offset;
    uint16_t item_count;
    uint16_t data_size;
    struct fw_cfg_item items[FW_CFG_MAX_ITEMS];
    uint8_t data[FW_CFG_DATA_SIZE];
};

struct fw_cfg_file {
    const char *name;
    const void *data;
    size_t size;
};

/* Makes the device present, with these files. They, and further items, must fit its limits. */
void fw_cfg_init(struct fw_cfg *fw_cfg, const struct fw_cfg_file *files, unsigned count);
void fw_cfg_add(struct fw_cfg *fw_cfg, uint16_t selector, const void *data, size_t size);

/* Serves an access to a port, and returns whether it was one of its own. */
bool fw_cfg_access(struct fw_cfg *fw_cfg, struct ephor_request *request);
