/* A screen as characters, for what cannot show pixels. A screen that is not text is described. */
#pragma once

#include "sandbox/viewer/picture.h"

#define CELL_PLAIN 0x07 /* grey on black */

/* Gives a row of PICTURE_MAX_COLUMNS cells. Whatever is black or outside the screen is a plain
 * blank. */
void cells_row(struct picture *picture, unsigned row, struct cell cells[PICTURE_MAX_COLUMNS]);

/* Which row to show at the top of `rows`, so that the cursor is in sight. */
unsigned cells_first_row(const struct picture *picture, unsigned rows);

/* Writes a character as UTF-8, and returns the end. It is never a control character. */
char *cells_put_character(char *text, uint8_t code);
