/* The items of QEMU's firmware configuration device (its docs/specs/fw_cfg.rst). */
#include "sandbox/boot/fw_cfg.h"

#include "lib/format.h"
#include "lib/string.h"

#define SIGNATURE "QEMU"
#define ID_PORTS  1 /* the traditional interface, without DMA */

/* The item FW_CFG_FILE_DIR. Its numbers are big-endian. */
struct directory {
    uint32_t count;
    struct {
        uint32_t size;
        uint16_t selector;
        uint16_t reserved;
        char name[FW_CFG_NAME_SIZE];
    } files[FW_CFG_MAX_FILES];
};

void fw_cfg_add(struct fw_cfg_table *table, uint16_t selector, const void *data, size_t size)
{
    table->items[table->item_count++] =
        (struct fw_cfg_item){selector, table->data_size, (uint16_t)size};
    memcpy(table->data + table->data_size, data, size);
    table->data_size += (uint16_t)size;
}

void fw_cfg_init(struct fw_cfg_table *table, const struct fw_cfg_file *files, unsigned count)
{
    struct directory directory = {.count = __builtin_bswap32(count)};
    const uint32_t id = ID_PORTS;

    *table = (struct fw_cfg_table){0};
    fw_cfg_add(table, FW_CFG_SIGNATURE, SIGNATURE, strlen(SIGNATURE));
    fw_cfg_add(table, FW_CFG_ID, &id, sizeof(id));
    for (unsigned i = 0; i < count; i++) {
        uint16_t selector = (uint16_t)(FW_CFG_FILE_FIRST + i);

        directory.files[i].size = __builtin_bswap32((uint32_t)files[i].size);
        directory.files[i].selector = __builtin_bswap16(selector);
        format(directory.files[i].name, FW_CFG_NAME_SIZE, "%s", files[i].name);
        fw_cfg_add(table, selector, files[i].data, files[i].size);
    }
    fw_cfg_add(table, FW_CFG_FILE_DIR, &directory, sizeof(directory));
}
