/* Makes the items of a partition's firmware configuration device. */
#pragma once

#include "board/firmware_data.h"

#define FW_CFG_MAX_FILES 12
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

/* The item FW_CFG_FILE_DIR. Its numbers are big-endian. */
struct fw_cfg_directory {
    uint32_t count;
    struct {
        uint32_t size;
        uint16_t selector;
        uint16_t reserved;
        char name[FW_CFG_NAME_SIZE];
    } files[FW_CFG_MAX_FILES];
};

/* A zeroed one is empty. Adding more than it has room for is a fault. */
struct fw_cfg_items {
    struct fw_cfg_table table; /* for the guest's FIRMWARE_DATA, after fw_cfg_finish() */
    struct fw_cfg_directory directory;
    unsigned item_count;
    unsigned file_count;
    size_t data_size;
};

void fw_cfg_add_number(struct fw_cfg_items *items, enum fw_cfg_selector selector, uint16_t number);

/* The first copies a small file. The second names one that will be in the guest's memory. */
void fw_cfg_add_file(struct fw_cfg_items *items, const char *name, const void *data, size_t size);
void fw_cfg_add_file_at(struct fw_cfg_items *items, const char *name, uint64_t address,
                        size_t size);

void fw_cfg_finish(struct fw_cfg_items *items);
