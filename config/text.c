/* The text of a configuration: encodings, lines, blanks, words and messages. */
#include "config/text.h"

#include "lib/ascii.h"
#include "lib/ascii_class.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/unicode.h"

#define NUL_STAND_IN    0x01
#define DOS_END_OF_FILE 0x1a
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

#define FNV_OFFSET_BASIS 0xcbf29ce484222325ULL
#define FNV_PRIME        0x100000001b3ULL

/* The last four are the no-break, narrow no-break, zero-width and ideographic spaces. */
static const char *const blanks[] = {
    " ", "\t", "\f", BYTE_ORDER_MARK, "\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x8b", "\xe3\x80\x80",
};

/*
 * The manual allows UTF-16 without a mark, and UEFI passes a program's options in that form. Either
 * text begins with an ASCII character, one half of which is then zero.
 */
static enum unicode_encoding detect_encoding(const uint8_t *file, size_t size)
{
    if (size >= 2 && file[0] && !file[1])
        return UNICODE_UTF16_LITTLE;
    if (size >= 2 && !file[0] && file[1])
        return UNICODE_UTF16_BIG;
    return unicode_encoding_by_mark(file, size);
}

size_t text_decoded_size(const uint8_t *file, size_t size)
{
    return unicode_utf8_size(size, detect_encoding(file, size)) + 1;
}

void text_decode(char *text, const uint8_t *file, size_t size)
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

char *text_next_line(char **rest)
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

const char *text_skip_blanks(const char *text)
{
    while (blank_length(text))
        text += blank_length(text);
    return text;
}

char *text_trim(char *text)
{
    char *start = text + (text_skip_blanks(text) - text);
    char *end = start;

    for (const char *at = start; *at; at = text_skip_blanks(at + 1))
        end = start + (at - start) + 1;
    *end = '\0';
    return start;
}

static bool is_control(char character)
{
    return (uint8_t)character < ' ' || character == ASCII_DELETE;
}

bool text_has_control(const char *text)
{
    for (; *text; text++) {
        if (is_control(*text) && *text != '\t')
            return true;
    }
    return false;
}

bool text_is_ascii(const char *text)
{
    while (*text && (uint8_t)*text <= ASCII_DELETE)
        text++;
    return !*text;
}

bool text_is_utf8(const char *text)
{
    while (*text) {
        if (utf8_take(&text) == UNICODE_INVALID)
            return false;
    }
    return true;
}

bool text_is_quoted(const char *text)
{
    size_t length = strlen(text);

    return length >= 2 && text[0] == '"' && text[length - 1] == '"';
}

char *text_unquote(char *text)
{
    text[strlen(text) - 1] = '\0';
    return text + 1;
}

bool text_take_word(const char **text, const char *word)
{
    size_t length = 0;

    for (; word[length]; length++) {
        if (ascii_to_lower((*text)[length]) != ascii_to_lower(word[length]))
            return false;
    }
    *text += length;
    return true;
}

bool config_same_word(const char *a, const char *b)
{
    return text_take_word(&a, b) && !*a;
}

bool text_end_word(const char **text)
{
    if (**text && !blank_length(*text))
        return false;
    *text = text_skip_blanks(*text);
    return true;
}

bool text_take_hex(const char **text, unsigned most, uint32_t *value)
{
    unsigned count = 0;

    *value = 0;
    for (; count < most && ascii_digit_value(**text) != ASCII_NO_DIGIT; count++)
        *value = *value << 4 | ascii_digit_value(*(*text)++);
    return count > 0;
}

bool text_take_byte(const char **text, uint8_t *byte)
{
    const char *end = *text;
    uint32_t value;

    if (!text_take_hex(&end, 2, &value) || end != *text + 2)
        return false;
    *text = end;
    *byte = (uint8_t)value;
    return true;
}

size_t text_utf16_length(const char *text)
{
    size_t length = 0;

    while (*text)
        length += utf8_take(&text) > UTF16_LAST_SINGLE ? 2 : 1;
    return length;
}

static uint64_t hash_text(const char *text, bool fold_case)
{
    uint64_t hash = FNV_OFFSET_BASIS;

    for (; *text; text++)
        hash = (hash ^ (uint8_t)(fold_case ? ascii_to_lower(*text) : *text)) * FNV_PRIME;
    return hash;
}

uint64_t text_hash(const char *text)
{
    return hash_text(text, false);
}

uint64_t text_hash_word(const char *word)
{
    return hash_text(word, true);
}

/* Messages go to terminals of any encoding, so they keep to printable ASCII. */
bool text_fail(struct config_error *error, const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    format_list(error->text, sizeof(error->text), pattern, arguments);
    va_end(arguments);
    for (char *at = error->text; *at; at++) {
        if (*at == '\t')
            *at = ' ';
        else if (is_control(*at) || (uint8_t)*at > ASCII_DELETE)
            *at = '?';
    }
    return false;
}
