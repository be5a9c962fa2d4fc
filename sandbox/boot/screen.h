/* The screen as a BIOS leaves it for a kernel. */
#pragma once

#include "board/vga.h"
#include "formats/kernel.h"

struct kernel_display screen_describe(bool has_display);

/* The memory of a blank text screen, with its font. It is empty if the kernel gets a framebuffer.
 */
struct kernel_piece screen_build(bool has_display, const struct kernel_plan *plan);

struct vga_mode screen_mode(const struct kernel_plan *plan);
