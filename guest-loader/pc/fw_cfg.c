/* QEMU's firmware configuration device (its docs/specs/fw_cfg.rst). */
#include "guest-loader/pc/fw_cfg.h"

#include "lib/format.h"
#include "lib/string.h"

#define SIGNATURE "QEMU"
#define ID_PORTS  1 /* the traditional interface, without DMA */

/* Its numbers are big-endian. */
struct directory {
    uint32_t count;
    struct {
        uint32_t size;
        uint16_t selector;
        uint16_t reserved;
        char name[FW_CFG_NAME_SIZE];
    } files[FW_CFG_MAX_FILES];
};

void fw_cfg_add(struct fw_cfg *fw_cfg, uint16_t selector, const void *data, size_t size)
{
    fw_cfg->items[fw_cfg->item_count++] =
        (struct fw_cfg_item){selector, fw_cfg->data_size, (uint16_t)size};
    memcpy(fw_cfg->data + fw_cfg->data_size, data, size);
    fw_cfg->data_size += (uint16_t)size;
}

void fw_cfg_init(struct fw_cfg *fw_cfg, const struct fw_cfg_file *files, unsigned count)
{
    struct directory directory = {.count = __builtin_bswap32(count)};
    const uint32_t id = ID_PORTS;

    *fw_cfg = (struct fw_cfg){0};
    fw_cfg_add(fw_cfg, FW_CFG_SIGNATURE, SIGNATURE, strlen(SIGNATURE));
    fw_cfg_add(fw_cfg, FW_CFG_ID, &id, sizeof(id));
    for (unsigned i = 0; i < count; i++) {
        uint16_t selector = (uint16_t)(FW_CFG_FILE_FIRST + i);

        directory.files[i].size = __builtin_bswap32((uint32_t)files[i].size);
        directory.files[i].selector = __builtin_bswap16(selector);
        format(directory.files[i].name, FW_CFG_NAME_SIZE, "%s", files[i].name);
        fw_cfg_add(fw_cfg, selector, files[i].data, files[i].size);
    }
    fw_cfg_add(fw_cfg, FW_CFG_FILE_DIR, &directory, sizeof(directory));
}

/* An unknown item, and whatever follows the end of one, reads as zeros. */
static uint8_t next_byte(struct fw_cfg *fw_cfg)
{
    for (unsigned i = 0; i < fw_cfg->item_count; i++) {
        const struct fw_cfg_item *item = &fw_cfg->items[i];

        if (item->selector == fw_cfg->selector && fw_cfg->offset < item->size)
            return fw_cfg->data[item->start + fw_cfg->offset++];
    }
    return 0;
}

bool fw_cfg_access(struct fw_cfg *fw_cfg, struct ephor_request *request)
{
    if (!fw_cfg->item_count)
        return false;
    if (request->address == FW_CFG_SELECTOR_PORT && request->write &&
        request->size == sizeof(fw_cfg->selector)) {
        fw_cfg->selector = (uint16_t)request->value;
        fw_cfg->offset = 0;
        return true;
    }
    if (request->address == FW_CFG_DATA_PORT && !request->write && request->size == 1) {
        request->value = next_byte(fw_cfg);
        return true;
    }
    return false;
}
