/* From UTF-16 to UTF-8. */
#pragma once

#include "lib/base.h"

/* In UTF-16, a character from U+10000 on is a high and a low surrogate, with ten bits in each. */
#define UTF16_HIGH_SURROGATE 0xd800U
#define UTF16_LOW_SURROGATE  0xdc00U
#define UTF16_SURROGATE_BITS 0x3ffU

static inline bool utf16_is_high_surrogate(uint32_t unit)
{
    return (unit & ~UTF16_SURROGATE_BITS) == UTF16_HIGH_SURROGATE;
}

static inline bool utf16_is_low_surrogate(uint32_t unit)
{
    return (unit & ~UTF16_SURROGATE_BITS) == UTF16_LOW_SURROGATE;
}

static inline uint32_t utf16_join(uint32_t high, uint32_t low)
{
    return 0x10000 + ((high & UTF16_SURROGATE_BITS) << 10 | (low & UTF16_SURROGATE_BITS));
}

/* Writes the 1 to 4 bytes of a character, and returns their end. */
static inline char *utf8_put(char *text, uint32_t code)
{
    static const uint8_t lead_bits[] = {0x00, 0xc0, 0xe0, 0xf0};
    unsigned following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

    *text++ = (char)(lead_bits[following] | code >> (6 * following));
    while (following--)
        *text++ = (char)(0x80 | (code >> (6 * following) & 0x3f));
    return text;
}
