/* Takes the text of a configuration apart: encodings, lines, blanks and quotes. */
#include "config/scan.h"

#include "lib/ascii.h"
#include "lib/ascii_class.h"
#include "lib/string.h"
#include "lib/unicode.h"

#define NUL_STAND_IN    0x01
#define DOS_END_OF_FILE 0x1a
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

/* The last four are the no-break, narrow no-break, zero-width and ideographic spaces. */
static const char *const blanks[] = {
    " ", "\t", "\f", BYTE_ORDER_MARK, "\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x8b", "\xe3\x80\x80",
};

/*
 * docs/configuration.md allows UTF-16 without a byte order mark, and UEFI passes a program's
 * options in that form. Either text begins with an ASCII character, one of whose two bytes is zero.
 */
static enum unicode_encoding detect_encoding(const uint8_t *file, size_t size)
{
    if (size >= 2 && file[0] && !file[1])
        return UNICODE_UTF16_LITTLE;
    if (size >= 2 && !file[0] && file[1])
        return UNICODE_UTF16_BIG;
    return unicode_encoding_by_mark(file, size);
}

size_t scan_decoded_size(const uint8_t *file, size_t size)
{
    return unicode_utf8_size(size, detect_encoding(file, size)) + 1;
}

void scan_decode(char *text, const uint8_t *file, size_t size)
{
    size = unicode_to_utf8(text, file, size, detect_encoding(file, size));
    while (size && (text[size - 1] == '\0' || text[size - 1] == DOS_END_OF_FILE))
        size--;
    for (size_t i = 0; i < size; i++) {
        if (!text[i])
            text[i] = NUL_STAND_IN;
    }
    text[size] = '\0';
}

char *scan_next_line(char **rest)
{
    char *line = *rest;
    char *end = line;
    char *after_returns;

    if (!*line)
        return NULL;
    while (*end && *end != '\n' && *end != '\r')
        end++;
    /* A file that was converted twice ends its lines in CR CR LF. */
    after_returns = end;
    while (*after_returns == '\r' && after_returns < end + 2)
        after_returns++;
    if (*after_returns == '\n')
        *rest = after_returns + 1;
    else
        *rest = *end ? end + 1 : end;
    *end = '\0';
    return line;
}

static size_t blank_length(const char *text)
{
    for (size_t i = 0; i < ARRAY_SIZE(blanks); i++) {
        if (*text == *blanks[i] && strncmp(text, blanks[i], strlen(blanks[i])) == 0)
            return strlen(blanks[i]);
    }
    return 0;
}

const char *scan_skip_blanks(const char *text)
{
    while (blank_length(text))
        text += blank_length(text);
    return text;
}

char *scan_trim(char *text)
{
    char *start = text + (scan_skip_blanks(text) - text);
    char *end = start;

    for (const char *at = start; *at; at = scan_skip_blanks(at + 1))
        end = start + (at - start) + 1;
    *end = '\0';
    return start;
}

static bool is_control(char character)
{
    return (uint8_t)character < ' ' || character == ASCII_DELETE;
}

bool scan_has_control(const char *text)
{
    for (; *text; text++) {
        if (is_control(*text) && *text != '\t')
            return true;
    }
    return false;
}

bool scan_is_ascii(const char *text)
{
    while (*text && (uint8_t)*text <= ASCII_DELETE)
        text++;
    return !*text;
}

bool scan_is_utf8(const char *text)
{
    while (*text) {
        if (utf8_take(&text) == UNICODE_INVALID)
            return false;
    }
    return true;
}

bool scan_is_quoted(const char *text)
{
    size_t length = strlen(text);

    return length >= 2 && text[0] == '"' && text[length - 1] == '"';
}

char *scan_unquote(char *text)
{
    text[strlen(text) - 1] = '\0';
    return text + 1;
}

bool scan_end_word(const char **text)
{
    if (**text && !blank_length(*text))
        return false;
    *text = scan_skip_blanks(*text);
    return true;
}

bool scan_take_hex(const char **text, unsigned most, uint32_t *value)
{
    unsigned count = 0;

    *value = 0;
    for (; count < most && ascii_digit_value(**text) != ASCII_NO_DIGIT; count++)
        *value = *value << 4 | ascii_digit_value(*(*text)++);
    return count > 0;
}

size_t scan_utf16_length(const char *text)
{
    size_t length = 0;

    while (*text)
        length += utf8_take(&text) > UTF16_LAST_SINGLE ? 2 : 1;
    return length;
}
