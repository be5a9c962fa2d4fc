/* Fills video memory, or the plain RAM that stands for it, for a directly booted kernel. */
#include "sandbox/boot/screen.h"

#include "drivers/vga_font.h"

#define GREY_ON_BLACK 0x07
#define CELLS         ((size_t)KERNEL_TEXT_COLUMNS * KERNEL_TEXT_ROWS)

struct kernel_display screen_describe(bool has_display)
{
    return has_display ? (struct kernel_display){VGA_FRAMEBUFFER, VIDEO_MEMORY_SIZE, VBE_MAX_XRES,
                                                 VBE_MAX_YRES}
                       : (struct kernel_display){0};
}

struct kernel_piece screen_build(bool has_display, const struct kernel_plan *plan)
{
    static uint8_t memory[ARRAY_SIZE(vga_font) * VGA_GLYPH_ROOM * VGA_PLANES];
    size_t cell_size = has_display ? VGA_PLANES : sizeof(uint16_t);

    if (plan->framebuffer.width)
        return (struct kernel_piece){0};
    for (size_t cell = 0; cell < CELLS; cell++) {
        memory[cell * cell_size] = ' ';
        memory[cell * cell_size + 1] = GREY_ON_BLACK;
    }
    if (!has_display)
        return (struct kernel_piece){memory, CELLS * cell_size, VGA_TEXT_ADDRESS};
    for (size_t code = 0; code < ARRAY_SIZE(vga_font); code++) {
        for (size_t row = 0; row < FONT_HEIGHT; row++)
            memory[(code * VGA_GLYPH_ROOM + row) * VGA_PLANES + VGA_FONT_PLANE] =
                vga_font[code][row];
    }
    return (struct kernel_piece){memory, sizeof(memory), VIDEO_MEMORY_HOME};
}

struct vga_mode screen_mode(const struct kernel_plan *plan)
{
    const struct kernel_framebuffer *mode = &plan->framebuffer;

    return (struct vga_mode){(uint16_t)mode->width, (uint16_t)mode->height, (uint16_t)mode->bits};
}
