/* Words, hashes and messages. */
#include "config/text.h"

#include "lib/ascii.h"
#include "lib/ascii_class.h"
#include "lib/format.h"

#define FNV_OFFSET_BASIS 0xcbf29ce484222325ULL
#define FNV_PRIME        0x100000001b3ULL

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

bool text_take_byte(const char **text, uint8_t *byte)
{
    const char *digits = *text;

    if (ascii_digit_value(digits[0]) == ASCII_NO_DIGIT ||
        ascii_digit_value(digits[1]) == ASCII_NO_DIGIT)
        return false;
    *byte = (uint8_t)(ascii_digit_value(digits[0]) << 4 | ascii_digit_value(digits[1]));
    *text += 2;
    return true;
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
        else if (!ascii_is_printable(*at))
            *at = '?';
    }
    return false;
}
