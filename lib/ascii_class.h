/* Letters and digits in ASCII. */
#pragma once

#include "lib/ascii_digit.h"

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
