/*
 * Lines of text on VGA text or a linear framebuffer. The caller does any locking.
 *
 * The screen shows ASCII, and one ? for any other UTF-8 character. Of the control characters it
 * knows CR, and LF, which also returns the carriage. ansi.h makes a terminal of it.
 */
#pragma once

#include "ephor/boot.h"
#include "lib/base.h"

#define SCREEN_MAX_COLUMNS 256
#define SCREEN_MAX_ROWS    96

/* Large: keep it off the stack. */
struct screen {
    unsigned columns;
    unsigned rows;
    volatile uint8_t *memory; /* NULL if there is no screen */

    /* The cursor, which others may move within the screen. */
    unsigned column; /* equals `columns` after the last column was written */
    unsigned row;
    bool reverse;
    bool cursor_hidden;

    /* The rest is private. */
    struct ephor_screen mode;
    unsigned scale;
    uint32_t white;         /* a pixel with every bit of red, green and blue set */
    unsigned first_changed; /* the rows in which `cells` and `shown` may differ */
    unsigned last_changed;
    uint8_t cells[SCREEN_MAX_ROWS][SCREEN_MAX_COLUMNS];
    uint8_t shown[SCREEN_MAX_ROWS][SCREEN_MAX_COLUMNS]; /* video memory is too slow to read */
};

/* Clears the screen, which is mapped at `memory`. False if there is none or it is unusable. VGA's
 * own cursor is for the caller to turn off. */
bool screen_init(struct screen *screen, const struct ephor_screen *mode, void *memory);

/* Returns to the top of a screen that another program has drawn on. A row stays until used. */
void screen_start_over(struct screen *screen);

/* Does nothing on a zeroed screen, or one that screen_init() refused. */
void screen_write(struct screen *screen, const char *text, size_t size);

/* The parts of screen_write(), for a screen that exists. Only screen_refresh() draws. */
void screen_put(struct screen *screen, uint8_t byte);
void screen_erase(struct screen *screen, unsigned row, unsigned first_column, unsigned end_column);
void screen_erase_rows(struct screen *screen, unsigned first, unsigned end);
void screen_refresh(struct screen *screen);
