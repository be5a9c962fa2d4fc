/*
 * The registers of a guest's VGA. The device model keeps them where the loader can read them, and
 * the viewer (sandbox/api/viewer.h) works out from them what the screen shows. The names are those
 * of IBM's VGA Technical Reference, and of the Bochs VBE extensions.
 *
 * Video memory holds the four planes interleaved: byte N of plane P is at 4 * N + P.
 */
#pragma once

#include "board/chipset.h"

#define VGA_PLANES      4
#define VGA_PLANAR_SIZE (256 * KIB) /* the part of video memory that a plain VGA has */
#define VGA_FONT_PLANE  2
#define VGA_GLYPH_ROOM  32 /* rows */
#define VGA_COLOURS     256

#define VGA_TEXT_ADDRESS 0xb8000
#define VGA_TEXT_SIZE    (32 * KIB)

/* Where the framebuffer's BAR is at first. */
#define VGA_FRAMEBUFFER 0xfe000000ULL

enum vga_sequencer_register {
    VGA_SR_RESET,
    VGA_SR_CLOCKING_MODE,
    VGA_SR_MAP_MASK,
    VGA_SR_CHARACTER_MAP,
    VGA_SR_MEMORY_MODE,
    VGA_SR_COUNT,
};

#define VGA_CLOCKING_8_DOTS     0x01U
#define VGA_CLOCKING_SCREEN_OFF 0x20U
#define VGA_MEMORY_SEQUENTIAL   0x04U /* as against odd and even addresses in different planes */
#define VGA_MEMORY_CHAIN_4      0x08U

enum vga_graphics_register {
    VGA_GR_SET_RESET,
    VGA_GR_ENABLE_SET_RESET,
    VGA_GR_COLOR_COMPARE,
    VGA_GR_DATA_ROTATE,
    VGA_GR_READ_MAP,
    VGA_GR_MODE,
    VGA_GR_MISCELLANEOUS,
    VGA_GR_COLOR_DONT_CARE,
    VGA_GR_BIT_MASK,
    VGA_GR_COUNT,
};

#define VGA_MODE_WRITE        0x03U
#define VGA_MODE_READ_COMPARE 0x08U
#define VGA_MODE_ODD_EVEN     0x10U
#define VGA_MODE_SHIFT_PAIRS  0x20U /* the CGA's two bits for a pixel */
#define VGA_MODE_256_COLOR    0x40U
#define VGA_MISC_GRAPHICS     0x01U
#define VGA_MISC_MAP_SHIFT    2

enum vga_crtc_register {
    VGA_CR_HORIZONTAL_END = 0x01,
    VGA_CR_OVERFLOW = 0x07,
    VGA_CR_MAXIMUM_SCAN_LINE = 0x09,
    VGA_CR_CURSOR_START = 0x0a,
    VGA_CR_CURSOR_END = 0x0b,
    VGA_CR_START_HIGH = 0x0c,  /* the low byte follows */
    VGA_CR_CURSOR_HIGH = 0x0e, /* likewise */
    VGA_CR_RETRACE_END = 0x11,
    VGA_CR_VERTICAL_END = 0x12,
    VGA_CR_OFFSET = 0x13,
    VGA_CR_MODE_CONTROL = 0x17,
    VGA_CR_LINE_COMPARE = 0x18,
    VGA_CR_COUNT,
};

#define VGA_OVERFLOW_END_8       0x02U
#define VGA_OVERFLOW_COMPARE_8   0x10U
#define VGA_OVERFLOW_END_9       0x40U
#define VGA_SCAN_LINE_MASK       0x1fU
#define VGA_SCAN_COMPARE_9       0x40U
#define VGA_SCAN_DOUBLE          0x80U
#define VGA_CURSOR_OFF           0x20U
#define VGA_RETRACE_PROTECT      0x80U /* registers 0 to 7 cannot be written */
#define VGA_CONTROL_NO_CGA_BANKS 0x01U
#define VGA_CONTROL_BYTE_MODE    0x40U

enum vga_attribute_register {
    VGA_AR_MODE_CONTROL = 0x10, /* the palette comes before */
    VGA_AR_OVERSCAN,
    VGA_AR_PLANE_ENABLE,
    VGA_AR_PANNING,
    VGA_AR_COLOR_SELECT,
    VGA_AR_COUNT,
};

#define VGA_ATTRIBUTE_LINE_GRAPHICS 0x04U
#define VGA_ATTRIBUTE_BLINK         0x08U
#define VGA_ATTRIBUTE_PAN_TOP_ONLY  0x20U
#define VGA_ATTRIBUTE_SELECT_54     0x80U
#define VGA_INDEX_SHOWS             0x20U /* in the attribute index: the palette address source */

enum vbe_register {
    VBE_ID,
    VBE_XRES,
    VBE_YRES,
    VBE_BPP,
    VBE_ENABLE,
    VBE_BANK,
    VBE_VIRT_WIDTH,
    VBE_VIRT_HEIGHT,
    VBE_X_OFFSET,
    VBE_Y_OFFSET,
    VBE_COUNT,
};

#define VBE_ENABLED     0x01U
#define VBE_GETCAPS     0x02U
#define VBE_8BIT_DAC    0x20U
#define VBE_LFB_ENABLED 0x40U
#define VBE_NOCLEARMEM  0x80U
#define VBE_MAX_XRES    2560
#define VBE_MAX_YRES    1600

/* The CRT controller, which is all that a guest without a display has. */
struct vga_crtc {
    uint8_t index;
    uint8_t at[VGA_CR_COUNT];
};

/* This is also their form in a snapshot. Any values are valid. */
struct vga_registers {
    uint16_t vbe[VBE_COUNT];
    uint16_t vbe_index;
    struct vga_crtc crtc;
    uint8_t sequencer[VGA_SR_COUNT];
    uint8_t graphics[VGA_GR_COUNT];
    uint8_t attribute[VGA_AR_COUNT];
    uint8_t sequencer_index;
    uint8_t graphics_index;
    uint8_t attribute_index;
    uint8_t attribute_has_index; /* the next write to its port is data */
    uint8_t miscellaneous;
    uint8_t feature_control;
    uint8_t latches[VGA_PLANES];
    uint8_t pel_mask;
    uint8_t dac_is_reading;
    uint8_t dac_read_index;
    uint8_t dac_write_index;
    uint8_t dac_component;
    uint8_t dac[VGA_COLOURS][3]; /* red, green and blue */
};

_Static_assert(sizeof(struct vga_crtc) == 26 && sizeof(struct vga_registers) == 866,
               "the format is fixed");

/* The mode that a directly booted kernel finds. A width of 0 is text. */
struct vga_mode {
    uint16_t width;
    uint16_t height;
    uint16_t bits;
};

/* The bytes of video memory that `width` pixels of a VBE mode take. */
static inline uint32_t vbe_bytes(uint32_t width, unsigned bits)
{
    return bits == 4 ? width / 2 : width * ((bits + 7) / 8);
}
