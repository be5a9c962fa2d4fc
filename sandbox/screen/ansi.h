/*
 * A small terminal on the screen. Beyond plain text it knows BS, tab, and after ESC [ the cursor
 * moves A B C D G H, the erasures J and K, reverse video (7m), and ?25h and ?25l. Other sequences
 * are swallowed.
 */
#pragma once

#include "drivers/screen.h"

enum ansi_state {
    ANSI_TEXT,
    ANSI_ESCAPE,
    ANSI_SEQUENCE,
    ANSI_STRING,
};

/* Zero it, and then call screen_init() on `screen`. */
struct ansi {
    struct screen screen;
    bool is_hidden;
    enum ansi_state state;
    unsigned parameter_index;
    unsigned parameters[4];
};

/* Does nothing without a screen. */
void ansi_write(struct ansi *ansi, const char *text, size_t size);

/* While the terminal is hidden it draws nothing. Afterwards it draws everything again. */
void ansi_hide(struct ansi *ansi, bool hides);
