/* Letters and digits in ASCII. */
#pragma once

#include "lib/base.h"

#define ASCII_NO_DIGIT 16U

static inline bool ascii_is_digit(char character)
{
    return character >= '0' && character <= '9';
}

static inline bool ascii_is_lower(char character)
{
    return character >= 'a' && character <= 'z';
}

static inline bool ascii_is_upper(char character)
{
    return character >= 'A' && character <= 'Z';
}

static inline bool ascii_is_alphanumeric(char character)
{
    return ascii_is_digit(character) || ascii_is_lower(character) || ascii_is_upper(character);
}

static inline int ascii_to_lower(char character)
{
    return ascii_is_upper(character) ? character - 'A' + 'a' : character;
}

/* The value of a hexadecimal digit in either case, or ASCII_NO_DIGIT. */
static inline unsigned ascii_digit_value(char character)
{
    int lower = ascii_to_lower(character);

    if (ascii_is_digit(character))
        return (unsigned)(character - '0');
    return lower >= 'a' && lower <= 'f' ? (unsigned)(lower - 'a' + 10) : ASCII_NO_DIGIT;
}
