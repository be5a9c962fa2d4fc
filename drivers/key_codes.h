/* The two names that a key has: its usage in the USB HID Usage Tables, and its code in scan code
 * set 1. */
#pragma once

#include "lib/base.h"

#define KEY_FIRST_USAGE    0x04 /* lower ones report errors, such as too many keys at once */
#define KEY_FIRST_MODIFIER 0xe0 /* Control, Shift, Alt and GUI on the left, then on the right */

#define KEY_CODE_EXTENDED 0x80U /* in a code here: KEYMAP_EXTENDED is sent first */

/* Each gives 0 for a key that it does not know. */
uint8_t key_code_of_usage(uint8_t usage);
uint8_t key_usage_of_code(uint8_t code);
