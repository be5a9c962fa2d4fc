/* Digits in ASCII. */
#pragma once

#include "lib/base.h"

#define ASCII_NO_DIGIT 16U

static inline bool ascii_is_digit(char character)
{
    return character >= '0' && character <= '9';
}

/* The value of a hexadecimal digit in either case, or ASCII_NO_DIGIT. */
static inline unsigned ascii_digit_value(char character)
{
    int lower = character | ('a' - 'A');

    if (ascii_is_digit(character))
        return (unsigned)(character - '0');
    return lower >= 'a' && lower <= 'f' ? (unsigned)(lower - 'a' + 10) : ASCII_NO_DIGIT;
}
