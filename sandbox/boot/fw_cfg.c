/* The items of QEMU's firmware configuration device (its docs/specs/fw_cfg.rst). */
#include "sandbox/boot/fw_cfg.h"

#include "lib/format.h"
#include "lib/string.h"

#define SIGNATURE "QEMU"
#define ID_PORTS  0x01U
#define ID_DMA    0x02U

/* Returns the guest's address of the copy. */
static uint64_t keep(struct fw_cfg_items *items, const void *data, size_t size)
{
    size_t offset = items->data_size;

    if (size > sizeof(items->table.data) - offset)
        __builtin_trap();
    memcpy(items->table.data + offset, data, size);
    items->data_size += size;
    return FIRMWARE_DATA + offsetof(struct fw_cfg_table, data) + offset;
}

static void add_at(struct fw_cfg_items *items, uint16_t selector, uint64_t address, size_t size)
{
    if (items->item_count == FW_CFG_MAX_ITEMS)
        __builtin_trap();
    items->table.items[items->item_count++] =
        (struct fw_cfg_item){selector, (uint32_t)size, (uint32_t)address};
}

static void add(struct fw_cfg_items *items, uint16_t selector, const void *data, size_t size)
{
    add_at(items, selector, keep(items, data, size), size);
}

void fw_cfg_add_number(struct fw_cfg_items *items, enum fw_cfg_selector selector, uint16_t number)
{
    add(items, selector, &number, sizeof(number));
}

void fw_cfg_add_file_at(struct fw_cfg_items *items, const char *name, uint64_t address, size_t size)
{
    unsigned index = items->file_count++;
    uint16_t selector = (uint16_t)(FW_CFG_FILE_FIRST + index);

    if (index == FW_CFG_MAX_FILES)
        __builtin_trap();
    items->directory.files[index].size = __builtin_bswap32((uint32_t)size);
    items->directory.files[index].selector = __builtin_bswap16(selector);
    format(items->directory.files[index].name, FW_CFG_NAME_SIZE, "%s", name);
    add_at(items, selector, address, size);
}

void fw_cfg_add_file(struct fw_cfg_items *items, const char *name, const void *data, size_t size)
{
    fw_cfg_add_file_at(items, name, keep(items, data, size), size);
}

void fw_cfg_finish(struct fw_cfg_items *items)
{
    items->directory.count = __builtin_bswap32(items->file_count);
    add(items, FW_CFG_SIGNATURE, SIGNATURE, strlen(SIGNATURE));
    fw_cfg_add_number(items, FW_CFG_ID, ID_PORTS | ID_DMA);
    add(items, FW_CFG_FILE_DIR, &items->directory, sizeof(items->directory));
}
