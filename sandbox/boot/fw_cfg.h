/* Fills in the items of a partition's firmware configuration device. */
#pragma once

#include "board/fw_cfg_table.h"

struct fw_cfg_file {
    const char *name;
    const void *data;
    size_t size;
};

/* Begins a table with these files. The caller must keep all items within the table's limits. */
void fw_cfg_init(struct fw_cfg_table *table, const struct fw_cfg_file *files, unsigned count);
void fw_cfg_add(struct fw_cfg_table *table, uint16_t selector, const void *data, size_t size);
