/* Names for the bytes that terminals treat specially. */
#pragma once

#include "lib/base.h"

/* Turns a capital letter into its control character, and back. */
#define ASCII_CONTROL(letter) ((letter) ^ 0x40)

#define ASCII_ESCAPE 0x1b
#define ASCII_DELETE 0x7f

#define ANSI_UP           "\033[A"
#define ANSI_HOME         "\033[H"
#define ANSI_ERASE_LINE   "\033[K" /* this and the next erase from the cursor on */
#define ANSI_ERASE_SCREEN "\033[J"

static inline bool ascii_is_printable(uint8_t byte)
{
    return byte >= ' ' && byte < ASCII_DELETE;
}

static inline bool utf8_is_continuation(char byte)
{
    return (byte & 0xc0) == 0x80;
}
