/* Fills in the items of a partition's firmware configuration device. */
#pragma once

#include "board/fw_cfg_table.h"

#define FW_CFG_NAME_SIZE 56

enum fw_cfg_selector {
    FW_CFG_SIGNATURE = 0x00,
    FW_CFG_ID = 0x01,
    FW_CFG_NB_CPUS = 0x05,
    FW_CFG_MAX_CPUS = 0x0f,
    FW_CFG_FILE_DIR = 0x19,
    FW_CFG_FILE_FIRST = 0x20,
    FW_CFG_IRQ0_OVERRIDE = 0x8002,
};

struct fw_cfg_file {
    const char *name;
    const void *data;
    size_t size;
};

/* Begins a table with these files. The caller must keep all items within the table's limits. */
void fw_cfg_init(struct fw_cfg_table *table, const struct fw_cfg_file *files, unsigned count);
void fw_cfg_add(struct fw_cfg_table *table, uint16_t selector, const void *data, size_t size);
