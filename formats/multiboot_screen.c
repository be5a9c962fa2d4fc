/* Chooses and describes a Multiboot kernel's screen. */
#include "formats/multiboot_screen.h"

#define FRAMEBUFFER_DIRECT 1
#define FRAMEBUFFER_TEXT   2
#define TEXT_CELL_BITS     16

#define USUAL_WIDTH  1024
#define USUAL_HEIGHT 768
#define USUAL_BITS   32
#define WIDTH_STEP   8

static uint32_t pitch_of(struct kernel_framebuffer mode)
{
    return mode.width * ((mode.bits + 7) / 8);
}

/* A wish is only a recommendation (Multiboot 0.6.96, section 3.1.4). */
struct kernel_framebuffer multiboot_choose_mode(const struct kernel_display *display,
                                                struct multiboot_video_mode wish)
{
    struct kernel_framebuffer mode = {
        .width = (uint32_t)align_down(wish.width, WIDTH_STEP),
        .height = wish.height,
        .bits = wish.depth == 15 || wish.depth == 16 || wish.depth == 24 ? wish.depth : USUAL_BITS,
    };

    if (!display->size)
        return (struct kernel_framebuffer){0};
    if (!mode.width || !mode.height || mode.width > display->most_width ||
        mode.height > display->most_height ||
        (uint64_t)pitch_of(mode) * mode.height > display->size)
        return (struct kernel_framebuffer){USUAL_WIDTH, USUAL_HEIGHT, mode.bits};
    return mode;
}

struct multiboot_screen multiboot_describe_screen(const struct kernel_display *display,
                                                  struct kernel_framebuffer mode)
{
    uint8_t size = mode.bits > 16 ? 8 : 5;
    uint8_t green_size = mode.bits == 16 ? 6 : size;

    if (!mode.width)
        return (struct multiboot_screen){
            .framebuffer = {KERNEL_TEXT_ADDRESS, KERNEL_TEXT_COLUMNS * TEXT_CELL_BITS / 8,
                            KERNEL_TEXT_COLUMNS, KERNEL_TEXT_ROWS, TEXT_CELL_BITS,
                            FRAMEBUFFER_TEXT},
        };
    return (struct multiboot_screen){
        .framebuffer = {display->address, pitch_of(mode), mode.width, mode.height,
                        (uint8_t)mode.bits, FRAMEBUFFER_DIRECT},
        .colours.fields = {{size + green_size, size}, {size, green_size}, {0, size}},
    };
}
