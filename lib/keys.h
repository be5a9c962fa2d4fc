/* The keys that mean the same to everything that can have the keyboard. */
#pragma once

#include "lib/ascii.h"
#include "lib/keys_break.h"

#define KEY_CANCEL ASCII_CONTROL('C')
#define KEY_DETACH ASCII_CONTROL(']') /* returns to the shell */
