/* The screen that a Multiboot kernel asks for, and what it is told of the one that it gets. */
#pragma once

#include "formats/kernel.h"
#include "lib/multiboot.h"

struct PACKED multiboot_screen {
    struct multiboot_framebuffer framebuffer;
    struct multiboot_colours colours; /* only if there is a framebuffer */
};

/* The nearest mode that the display has. Without a display, the screen stays text. */
struct kernel_framebuffer multiboot_choose_mode(const struct kernel_display *display,
                                                struct multiboot_video_mode wish);

struct multiboot_screen multiboot_describe_screen(const struct kernel_display *display,
                                                  struct kernel_framebuffer mode);
