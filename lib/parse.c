/* Numbers, and the words of a boot command line. */
#include "lib/parse.h"

#include "lib/ascii_digit.h"
#include "lib/string.h"

bool parse_word(const char **text, const char *word)
{
    size_t length = strlen(word);

    if (strncmp(*text, word, length) != 0)
        return false;
    *text += length;
    return true;
}

bool parse_number(const char **text, uint64_t *value)
{
    const char *cursor = *text;
    unsigned base = parse_word(&cursor, "0x") || parse_word(&cursor, "0X") ? 16 : 10;
    uint64_t sum = 0;

    if (ascii_digit_value(*cursor) >= base)
        return false;
    for (; ascii_digit_value(*cursor) < base; cursor++) {
        if (__builtin_mul_overflow(sum, base, &sum) ||
            __builtin_add_overflow(sum, ascii_digit_value(*cursor), &sum))
            return false;
    }
    *text = cursor;
    *value = sum;
    return true;
}

const char *parse_option(const char *command_line, const char *name)
{
    const char *found = NULL;

    for (const char *start = command_line; *start; start++) {
        const char *cursor = start;

        if (start != command_line && start[-1] != ' ')
            continue;
        if (parse_word(&cursor, name) && parse_word(&cursor, "="))
            found = cursor;
    }
    return found;
}

bool parse_is_word(const char *text, const char *word)
{
    return text && parse_word(&text, word) && (*text == ' ' || *text == '\0');
}

bool parse_has_word(const char *command_line, const char *word)
{
    for (const char *start = command_line; *start; start++) {
        if ((start == command_line || start[-1] == ' ') && parse_is_word(start, word))
            return true;
    }
    return false;
}
