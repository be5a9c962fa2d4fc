/* The ports of a text screen that has no VGA behind it. */
#include "device-model/vga/text_screen.h"

#include "device-model/pc/saved.h"
#include "device-model/vga/crtc.h"

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    crtc_reset(&device->pc->page->crtc);
    pc_claim(device, EPHOR_SPACE_PORT, VGA_MISC_READ_PORT,
             VGA_STATUS_PORT + 1 - VGA_MISC_READ_PORT);
}

static bool access(struct device *device, struct ephor_request *request)
{
    struct text_screen *screen = container_of(device, struct text_screen, device);
    struct vga_crtc *crtc = &device->pc->page->crtc;
    unsigned port = (unsigned)request->address;
    bool is_crtc = port == VGA_CRTC_INDEX_PORT || port == VGA_CRTC_DATA_PORT;

    if (request->size != 1)
        return false;
    if (request->write) {
        if (is_crtc)
            crtc_write(crtc, port, (uint8_t)request->value);
    } else if (is_crtc) {
        request->value = crtc_read(crtc, port);
    } else if (port == VGA_STATUS_PORT) {
        request->value = screen->last_status = crtc_status(device->pc, screen->last_status);
    } else if (port == VGA_MISC_READ_PORT) {
        request->value = VGA_MISC_FOR_TEXT;
    }
    return true;
}

static void save(struct device *device, struct board_image *image)
{
    struct vga_crtc *saved =
        saved_add(device->pc, image, SNAPSHOT_PIECE_TEXT_CURSOR, 0, sizeof(*saved));

    *saved = device->pc->page->crtc;
}

static void load(struct device *device, const struct board_image *image)
{
    const struct vga_crtc *saved =
        saved_find(device->pc, image, SNAPSHOT_PIECE_TEXT_CURSOR, 0, sizeof(*saved));

    if (saved)
        device->pc->page->crtc = *saved;
}

const struct device_type text_screen_type = {
    .reset = reset,
    .access = access,
    .save = save,
    .load = load,
};
