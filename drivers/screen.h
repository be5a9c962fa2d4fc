/*
 * A small terminal on VGA text or a linear framebuffer. Its owner locks it.
 *
 * It shows ASCII, and one ? for any other UTF-8 character. It knows CR, LF (which also returns
 * the carriage), BS, tab, and after ESC [ the cursor moves A B C D G H, the erasures J and K,
 * reverse video (7m) and ?25h and ?25l. Other sequences and control characters are swallowed.
 */
#pragma once

#include "ephor/boot.h"
#include "lib/base.h"

#define SCREEN_MAX_COLUMNS 256
#define SCREEN_MAX_ROWS    96

/* Large: keep it off the stack. Others may read `columns` and `rows`; the rest is private. */
struct screen {
    unsigned columns;
    unsigned rows;
    struct ephor_screen mode;
    volatile uint8_t *memory;
    unsigned scale;
    unsigned column; /* equals `columns` after the last one was written */
    unsigned row;
    bool reverse;
    bool cursor_hidden;
    uint8_t escape_state;
    unsigned parameter_index;
    unsigned parameters[4];
    unsigned first_changed; /* the rows in which `cells` and `shown` may differ */
    unsigned last_changed;
    uint8_t cells[SCREEN_MAX_ROWS][SCREEN_MAX_COLUMNS];
    uint8_t shown[SCREEN_MAX_ROWS][SCREEN_MAX_COLUMNS]; /* video memory is too slow to read */
};

/* Clears the screen, which is mapped at `memory`. False if there is none or it is unusable. */
bool screen_init(struct screen *screen, const struct ephor_screen *mode, void *memory);

/* Does nothing on a zeroed screen, or one that screen_init() refused. */
void screen_write(struct screen *screen, const char *text, size_t size);
