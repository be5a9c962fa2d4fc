/* Reads and writes UTF-8 and UTF-16. */
#pragma once

#include "lib/ascii.h"
#include "lib/base.h"

#define UNICODE_LAST    0x10ffffU
#define UNICODE_INVALID UINT32_MAX

#define UTF16_LAST_SINGLE 0xffffU /* the last character that takes one unit */
#define UTF16_MARK        0xfeffU /* the byte-order mark */

enum unicode_encoding {
    UNICODE_UTF8,
    UNICODE_UTF16_LITTLE,
    UNICODE_UTF16_BIG,
};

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

/*
 * Takes one character from a terminated text. Returns UNICODE_INVALID for what RFC 3629 forbids,
 * such as an overlong form or a surrogate. It then takes at least a byte, but never a later NUL.
 */
static inline uint32_t utf8_take(const char **text)
{
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
    uint32_t code = (uint8_t)(*text)[0];
    unsigned following = (code >= 0xc0) + (code >= 0xe0) + (code >= 0xf0);

    ++*text;
    if (code < 0x80)
        return code;
    if (!following || code >= 0xf8)
        return UNICODE_INVALID;
    code &= 0x3fU >> following;
    for (unsigned i = 0; i < following; i++) {
        if (!utf8_is_continuation(**text))
            return UNICODE_INVALID;
        code = code << 6 | (*(*text)++ & 0x3f);
    }
    if (code < least[following] || code > UNICODE_LAST || utf16_is_high_surrogate(code) ||
        utf16_is_low_surrogate(code))
        return UNICODE_INVALID;
    return code;
}

static inline uint32_t utf16_unit(const uint8_t *bytes, enum unicode_encoding encoding)
{
    return encoding == UNICODE_UTF16_BIG ? bytes[0] << 8 | bytes[1] : bytes[1] << 8 | bytes[0];
}

/* A file is UTF-8 unless it begins with one of UTF-16's byte-order marks. */
static inline enum unicode_encoding unicode_encoding_by_mark(const uint8_t *file, size_t size)
{
    if (size >= 2 && utf16_unit(file, UNICODE_UTF16_LITTLE) == UTF16_MARK)
        return UNICODE_UTF16_LITTLE;
    if (size >= 2 && utf16_unit(file, UNICODE_UTF16_BIG) == UTF16_MARK)
        return UNICODE_UTF16_BIG;
    return UNICODE_UTF8;
}

/* The most bytes that unicode_to_utf8() writes for a file of that size. */
static inline size_t unicode_utf8_size(size_t size, enum unicode_encoding encoding)
{
    return encoding == UNICODE_UTF8 ? size : size / 2 * 3;
}

/*
 * Converts a whole file, and returns the length of the text, which is not terminated. Its mark and
 * its NULs stay. What is invalid in the file is invalid in the text, for utf8_take() to find.
 */
static inline size_t unicode_to_utf8(char *text, const uint8_t *file, size_t size,
                                     enum unicode_encoding encoding)
{
    char *end = text;

    if (encoding == UNICODE_UTF8) {
        for (size_t at = 0; at < size; at++)
            text[at] = (char)file[at];
        return size;
    }
    for (size_t at = 0; at + 2 <= size; at += 2) {
        uint32_t code = utf16_unit(file + at, encoding);
        uint32_t next = at + 4 <= size ? utf16_unit(file + at + 2, encoding) : 0;

        if (utf16_is_high_surrogate(code) && utf16_is_low_surrogate(next)) {
            code = utf16_join(code, next);
            at += 2;
        }
        end = utf8_put(end, code);
    }
    return (size_t)(end - text);
}
