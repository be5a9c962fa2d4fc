/* The ports of QEMU's firmware configuration device (its docs/specs/fw_cfg.rst). */
#include "device-model/pc/fw_cfg.h"

#include "device-model/pc/saved.h"
#include "device-model/runtime/guest.h"
#include "lib/string.h"

#define COPY_STEP (2 * KIB)

static struct fw_cfg *owner(struct device *device)
{
    return container_of(device, struct fw_cfg, device);
}

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    pc_claim(device, EPHOR_SPACE_PORT, FW_CFG_SELECTOR_PORT,
             FW_CFG_DMA_LOW_PORT + sizeof(uint32_t) - FW_CFG_SELECTOR_PORT);
}

/* An unknown item is empty. */
static void select_item(struct fw_cfg *fw_cfg, uint16_t selector)
{
    struct fw_cfg_item items[FW_CFG_MAX_ITEMS];

    fw_cfg->item = (struct fw_cfg_item){.selector = selector};
    fw_cfg->offset = 0;
    if (!guest_read(FIRMWARE_DATA, items, sizeof(items)))
        return;
    for (unsigned i = 0; i < FW_CFG_MAX_ITEMS; i++) {
        if (items[i].selector == selector && items[i].size)
            fw_cfg->item = items[i];
    }
}

/* Returns how many bytes of the item it has passed. */
static uint32_t skip(struct fw_cfg *fw_cfg, uint32_t size)
{
    size = (uint32_t)min_u64(size, fw_cfg->item.size - fw_cfg->offset);
    fw_cfg->offset += size;
    return size;
}

/* Whatever follows the end of an item reads as zeros. */
static void take(struct fw_cfg *fw_cfg, uint8_t *bytes, uint32_t size)
{
    uint64_t address = (uint64_t)fw_cfg->item.address + fw_cfg->offset;
    uint32_t present = skip(fw_cfg, size);

    if (!guest_read(address, bytes, present))
        present = 0;
    memset(bytes + present, 0, size - present);
}

static bool copy_to_guest(struct fw_cfg *fw_cfg, uint64_t address, uint32_t length)
{
    uint8_t bytes[COPY_STEP];

    if (length > FW_CFG_MAX_DMA)
        return false;
    for (uint32_t done = 0; done < length; done += COPY_STEP) {
        uint32_t size = (uint32_t)min_u64(length - done, COPY_STEP);

        take(fw_cfg, bytes, size);
        if (!guest_write(address + done, bytes, size))
            return false;
    }
    return true;
}

static bool obey(struct fw_cfg *fw_cfg, const struct fw_cfg_dma *dma)
{
    uint32_t control = __builtin_bswap32(dma->control);
    uint32_t length = __builtin_bswap32(dma->length);

    if (control & FW_CFG_DMA_SELECT)
        select_item(fw_cfg, (uint16_t)(control >> 16));
    if (control & FW_CFG_DMA_READ)
        return copy_to_guest(fw_cfg, __builtin_bswap64(dma->address), length);
    if (control & FW_CFG_DMA_WRITE)
        return false;
    if (control & FW_CFG_DMA_SKIP)
        skip(fw_cfg, length);
    return true;
}

/* Returns whether the guest has got the result. */
static bool transfer(struct fw_cfg *fw_cfg, uint32_t low)
{
    uint64_t address = (uint64_t)fw_cfg->dma_high << 32 | low;
    struct fw_cfg_dma dma;

    fw_cfg->dma_high = 0;
    if (!guest_read(address, &dma, sizeof(dma)))
        return false;
    dma.control = obey(fw_cfg, &dma) ? 0 : __builtin_bswap32(FW_CFG_DMA_ERROR);
    return guest_write(address, &dma.control, sizeof(dma.control));
}

static void write_port(struct fw_cfg *fw_cfg, uint64_t port, unsigned size, uint32_t value)
{
    if (port == FW_CFG_SELECTOR_PORT && size == sizeof(uint16_t))
        select_item(fw_cfg, (uint16_t)value);
    else if (port == FW_CFG_DMA_HIGH_PORT && size == sizeof(uint32_t))
        fw_cfg->dma_high = __builtin_bswap32(value);
    else if (port == FW_CFG_DMA_LOW_PORT && size == sizeof(uint32_t))
        transfer(fw_cfg, __builtin_bswap32(value));
}

static bool access(struct device *device, struct ephor_request *request)
{
    uint8_t byte;

    if (request->write) {
        write_port(owner(device), request->address, request->size, (uint32_t)request->value);
    } else if (request->address == FW_CFG_DATA_PORT && request->size == 1) {
        take(owner(device), &byte, 1);
        request->value = byte;
    }
    return true;
}

static void save(struct device *device, struct board_image *image)
{
    const struct fw_cfg *fw_cfg = owner(device);
    uint32_t *dma_high = saved_add(device->pc, image, SNAPSHOT_PIECE_FW_CFG, 0, sizeof(*dma_high));

    image->board.fw_cfg_selector = (uint16_t)fw_cfg->item.selector;
    image->board.fw_cfg_offset = fw_cfg->offset;
    *dma_high = fw_cfg->dma_high;
}

static void load(struct device *device, const struct board_image *image)
{
    struct fw_cfg *fw_cfg = owner(device);
    const uint32_t *dma_high =
        saved_find(device->pc, image, SNAPSHOT_PIECE_FW_CFG, 0, sizeof(*dma_high));

    select_item(fw_cfg, image->board.fw_cfg_selector);
    skip(fw_cfg, image->board.fw_cfg_offset);
    fw_cfg->dma_high = dma_high ? *dma_high : 0;
}

const struct device_type fw_cfg_type = {
    .reset = reset,
    .access = access,
    .save = save,
    .load = load,
};
