/* A line editor with history, for a terminal that knows only backspace. */
#pragma once

#include "lib/base.h"

#define EDITOR_LINE_MAX 1023
#define EDITOR_HISTORY  32

enum editor_event {
    EDITOR_NOTHING,
    EDITOR_ENTER,  /* the caller uses `line`, then calls editor_clear() */
    EDITOR_CANCEL, /* the caller discards `line`, and calls editor_clear() */
    EDITOR_TAB,
    EDITOR_REDRAW, /* the user wants a clean screen */
};

/* Zero it and set `write`. Other files may read the fields up to `overflowed`. */
struct editor {
    void (*write)(const char *bytes, size_t size);
    char line[EDITOR_LINE_MAX + 1];
    size_t length;
    size_t cursor;
    bool overflowed; /* something typed did not fit */

    uint8_t escape_state;
    unsigned escape_number;
    bool escape_has_more;
    unsigned history_count; /* only grows */
    unsigned history_depth; /* how far back the user has gone */
    char draft[EDITOR_LINE_MAX + 1];
    char history[EDITOR_HISTORY][EDITOR_LINE_MAX + 1];
};

/* Takes one typed byte, and echoes its effect. */
enum editor_event editor_key(struct editor *editor, char byte);

void editor_insert(struct editor *editor, const char *text, size_t size);

/* Writes the whole line, and leaves the terminal's cursor at the editor's. */
void editor_draw(const struct editor *editor);

void editor_clear(struct editor *editor);
