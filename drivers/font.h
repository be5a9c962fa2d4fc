/* The screen's font: printable ASCII, which font.sh takes from Spleen when Ephor is built. */
#pragma once

#include <stdint.h>

#define FONT_WIDTH  8
#define FONT_HEIGHT 16
#define FONT_FIRST  ' '
#define FONT_LAST   '~'

/* One byte for each row of each glyph, with the leftmost pixel in the highest bit. */
extern const uint8_t font_rows[(FONT_LAST - FONT_FIRST + 1) * FONT_HEIGHT];
