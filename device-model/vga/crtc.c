/* The CRT controller's registers, and the retrace. */
#include "device-model/vga/crtc.h"

#define STATUS_BLANKED 0x01U
#define STATUS_RETRACE 0x08U

#define FRAMES_PER_SECOND 70
#define RETRACE_SHARE     10 /* longer than a real one, so that a slow loop sees it */

void crtc_reset(struct vga_crtc *crtc)
{
    *crtc = (struct vga_crtc){
        .at = {0x5f, 0x4f, 0x50, 0x82, 0x55, 0x81, 0xbf, 0x1f, 0x00, 0x4f, 0x0d, 0x0e, 0x00,
               0x00, 0x00, 0x00, 0x9c, 0x8e, 0x8f, 0x28, 0x1f, 0x96, 0xb9, 0xa3, 0xff},
    };
}

uint8_t crtc_read(const struct vga_crtc *crtc, unsigned port)
{
    if (port == VGA_CRTC_INDEX_PORT)
        return crtc->index;
    return crtc->index < VGA_CR_COUNT ? crtc->at[crtc->index] : 0;
}

static uint8_t writable_bits(const struct vga_crtc *crtc)
{
    if (crtc->index > VGA_CR_OVERFLOW || !(crtc->at[VGA_CR_RETRACE_END] & VGA_RETRACE_PROTECT))
        return UINT8_MAX;
    return crtc->index == VGA_CR_OVERFLOW ? VGA_OVERFLOW_COMPARE_8 : 0;
}

void crtc_write(struct vga_crtc *crtc, unsigned port, uint8_t value)
{
    uint8_t mask = writable_bits(crtc);

    if (port == VGA_CRTC_INDEX_PORT)
        crtc->index = value;
    else if (crtc->index < VGA_CR_COUNT)
        crtc->at[crtc->index] = (uint8_t)((crtc->at[crtc->index] & ~mask) | (value & mask));
}

/* Games pace themselves by the vertical retrace. A line is too short to time, so that bit toggles.
 */
uint8_t crtc_status(const struct pc *pc, uint8_t last)
{
    uint64_t frame = pc->page->tsc_hz / FRAMES_PER_SECOND;

    if (pc->now % frame < frame / RETRACE_SHARE)
        return STATUS_RETRACE | STATUS_BLANKED;
    return ~last & STATUS_BLANKED;
}
