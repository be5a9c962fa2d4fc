/* The ports of QEMU's firmware configuration device (its docs/specs/fw_cfg.rst). */
#include "device-model/pc/fw_cfg.h"

#include "device-model/pc/pc.h"

static struct fw_cfg *owner(struct device *device)
{
    return container_of(device, struct fw_cfg, device);
}

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    pc_claim(device, EPHOR_SPACE_PORT, FW_CFG_SELECTOR_PORT, 2);
}

/* An unknown item, and whatever follows the end of one, reads as zeros. */
static uint8_t next_byte(struct fw_cfg *fw_cfg)
{
    const struct fw_cfg_table *table = &fw_cfg->device.pc->page->fw_cfg;

    for (unsigned i = 0; i < table->item_count; i++) {
        const struct fw_cfg_item *item = &table->items[i];

        if (item->selector == fw_cfg->selector && fw_cfg->offset < item->size)
            return table->data[item->start + fw_cfg->offset++];
    }
    return 0;
}

static bool access(struct device *device, struct ephor_request *request)
{
    struct fw_cfg *fw_cfg = owner(device);

    if (request->address == FW_CFG_SELECTOR_PORT && request->write &&
        request->size == sizeof(fw_cfg->selector)) {
        fw_cfg->selector = (uint16_t)request->value;
        fw_cfg->offset = 0;
    } else if (request->address == FW_CFG_DATA_PORT && !request->write && request->size == 1) {
        request->value = next_byte(fw_cfg);
    }
    return true;
}

static void save(struct device *device, struct board_image *image)
{
    image->board.fw_cfg_selector = owner(device)->selector;
    image->board.fw_cfg_offset = owner(device)->offset;
}

static void load(struct device *device, const struct board_image *image)
{
    owner(device)->selector = image->board.fw_cfg_selector;
    owner(device)->offset = (uint16_t)image->board.fw_cfg_offset;
}

const struct device_type fw_cfg_type = {
    .reset = reset,
    .access = access,
    .save = save,
    .load = load,
};
