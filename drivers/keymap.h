/*
 * The US layout, for any keyboard: from scan code set 1 to the bytes that a terminal would send.
 * Enter is CR, Backspace is DEL, and arrows, Home, End and Delete are ANSI sequences.
 */
#pragma once

#include "lib/base.h"

#define KEYMAP_RELEASED 0x80U /* added to a key's code */
#define KEYMAP_EXTENDED 0xe0  /* sent before the code of some keys */
#define KEYMAP_PAUSE    0xe1  /* two more codes follow */

/* Private. Zeroed, no key is down. */
struct keymap {
    bool extended;
    bool caps_lock;
    uint8_t modifiers;
    uint8_t codes_to_skip;
    uint8_t pending_count;
    char pending[4];
};

/*
 * Takes a scan code. keymap_get() must have given all the bytes of the last one. Returns the digit
 * of a chord of Ctrl, Alt and a digit, which types nothing; and otherwise 0.
 */
char keymap_put(struct keymap *keymap, uint8_t code);

/* Gives the next byte, if there is one. */
bool keymap_get(struct keymap *keymap, char *byte);
