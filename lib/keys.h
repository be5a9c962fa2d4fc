/* The keys that mean the same to everything that can have the keyboard. */
#pragma once

#include "lib/ascii.h"

#define KEY_CANCEL ASCII_CONTROL('C')
#define KEY_DETACH ASCII_CONTROL(']') /* returns to the shell */

/* These two keys in a row stand for a break, in all input that is on its way to a guest. */
#define KEYS_BREAK "\x1e\x02" /* Ctrl-^ and Ctrl-B */
