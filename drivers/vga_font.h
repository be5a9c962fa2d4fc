/* The 256 characters of code page 437, which vga_font.sh takes from Spleen when Ephor is built. */
#pragma once

#include "drivers/font.h"

/* Rows as in font.h. A character that Spleen lacks is a question mark. */
extern const uint8_t vga_font[256][FONT_HEIGHT];
