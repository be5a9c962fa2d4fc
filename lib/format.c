/* printf-style formatting into a buffer. */
#include "lib/format.h"

struct output {
    char *buffer;
    size_t size;
    size_t length;
};

struct conversion {
    bool left;
    bool zeros;
    bool wide;
    size_t width;
    size_t precision;
};

static void put(struct output *out, char character)
{
    if (out->length + 1 < out->size)
        out->buffer[out->length++] = character;
}

static void pad(struct output *out, char fill, size_t used, size_t width)
{
    for (; used < width; used++)
        put(out, fill);
}

static void put_field(struct output *out, const struct conversion *how, const char *text,
                      size_t length)
{
    if (!how->left)
        pad(out, ' ', length, how->width);
    for (size_t i = 0; i < length; i++)
        put(out, text[i]);
    if (how->left)
        pad(out, ' ', length, how->width);
}

static void put_string(struct output *out, const struct conversion *how, const char *text)
{
    size_t length = 0;

    while (length < how->precision && text[length])
        length++;
    put_field(out, how, text, length);
}

static void put_number(struct output *out, const struct conversion *how, char kind, uint64_t value)
{
    const char *symbols = kind == 'X' ? "0123456789ABCDEF" : "0123456789abcdef";
    unsigned base = kind == 'x' || kind == 'X' ? 16 : 10;
    bool negative = kind == 'd' && (int64_t)value < 0;
    size_t least = how->zeros ? how->width : 0;
    char text[32];
    size_t length = 0;

    if (negative)
        value = -value;
    do {
        text[sizeof(text) - ++length] = symbols[value % base];
        value /= base;
    } while (value || (length + negative < least && length + 1 < sizeof(text)));
    if (negative)
        text[sizeof(text) - ++length] = '-';
    put_field(out, how, text + sizeof(text) - length, length);
}

static size_t read_count(const char **pattern, va_list *arguments)
{
    size_t count = 0;

    if (**pattern == '*') {
        int given = va_arg(*arguments, int);

        (*pattern)++;
        return given < 0 ? 0 : (size_t)given;
    }
    for (; **pattern >= '0' && **pattern <= '9'; (*pattern)++)
        count = count * 10 + (size_t)(**pattern - '0');
    return count;
}

static struct conversion read_conversion(const char **pattern, va_list *arguments)
{
    struct conversion how = {.precision = SIZE_MAX};

    for (; **pattern == '-' || **pattern == '0'; (*pattern)++) {
        how.left |= **pattern == '-';
        how.zeros |= **pattern == '0';
    }
    how.width = read_count(pattern, arguments);
    if (**pattern == '.') {
        (*pattern)++;
        how.precision = read_count(pattern, arguments);
    }
    for (; **pattern == 'l' || **pattern == 'z'; (*pattern)++)
        how.wide = true;
    return how;
}

static void convert(struct output *out, const struct conversion *how, char kind, va_list *arguments)
{
    char character;

    switch (kind) {
    case 'd':
        put_number(out, how, kind,
                   how->wide ? va_arg(*arguments, int64_t) : va_arg(*arguments, int));
        break;
    case 'u':
    case 'x':
    case 'X':
        put_number(out, how, kind,
                   how->wide ? va_arg(*arguments, uint64_t) : va_arg(*arguments, unsigned));
        break;
    case 'c':
        character = (char)va_arg(*arguments, int);
        put_field(out, how, &character, 1);
        break;
    case 's':
        put_string(out, how, va_arg(*arguments, const char *));
        break;
    default:
        put(out, kind);
    }
}

size_t format_list(char *buffer, size_t size, const char *pattern, va_list arguments)
{
    struct output out = {.buffer = buffer, .size = size};
    va_list rest;

    va_copy(rest, arguments);
    while (*pattern) {
        char character = *pattern++;
        struct conversion how;

        if (character != '%') {
            put(&out, character);
            continue;
        }
        how = read_conversion(&pattern, &rest);
        if (*pattern)
            convert(&out, &how, *pattern++, &rest);
    }
    va_end(rest);
    if (size)
        buffer[out.length] = '\0';
    return out.length;
}

size_t format(char *buffer, size_t size, const char *pattern, ...)
{
    va_list arguments;
    size_t length;

    va_start(arguments, pattern);
    length = format_list(buffer, size, pattern, arguments);
    va_end(arguments);
    return length;
}
