/* Turns keys into a line, and echoes them. */
#pragma once

#include "guests/lacon/abi.h"
#include "lib/ascii.h"

#define KEY_INTERRUPT ASCII_CONTROL('C')

enum editor_escape {
    EDITOR_PLAIN,
    EDITOR_AFTER_ESCAPE,
    EDITOR_IN_SEQUENCE,
};

struct editor {
    char prompt[LACON_DATA_SIZE];
    char line[LACON_DATA_SIZE];
    size_t length;
    bool has_overflowed; /* keys were lost, so the line is not what was typed */
    enum editor_escape escape;
    char last_key;
};

/* Starts an empty line, which is not shown yet. */
void editor_begin(struct editor *editor, const char *prompt);

/* Returns true when the line is complete. */
bool editor_feed(struct editor *editor, char key);

/* Takes the prompt and the line off the screen, and puts them back. */
void editor_hide(void);
void editor_show(const struct editor *editor);
