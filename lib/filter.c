/* Makes a line of untrusted bytes safe for a terminal. */
#include "lib/filter.h"

#include "lib/ascii.h"
#include "lib/string.h"

#define LAST_CODE_POINT 0x10ffff

static const struct {
    uint32_t first;
    uint32_t last;
} harmful[] = {
    {0x0080, 0x009f}, /* the C1 controls */
    {0x061c, 0x061c}, /* the Arabic letter mark */
    {0x200e, 0x200f}, /* direction marks */
    {0x2028, 0x202e}, /* line separators and direction overrides */
    {0x2066, 0x2069}, /* direction isolates */
    {0xd800, 0xdfff}, /* surrogates */
};

static bool is_harmless(uint32_t code)
{
    for (size_t i = 0; i < ARRAY_SIZE(harmful); i++) {
        if (code >= harmful[i].first && code <= harmful[i].last)
            return false;
    }
    return code <= LAST_CODE_POINT;
}

size_t filter_character_length(const char *bytes, size_t size)
{
    static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    uint8_t lead = (uint8_t)bytes[0];
    size_t length = 0;
    uint32_t code;

    if (ascii_is_printable(lead))
        return 1;
    while (lead & 0x80U >> length)
        length++;
    if (length < 2 || length >= ARRAY_SIZE(least) || length > size)
        return 0;
    code = lead & 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if (!utf8_is_continuation(bytes[i]))
            return 0;
        code = code << 6 | (bytes[i] & 0x3f);
    }
    return code >= least[length] && is_harmless(code) ? length : 0;
}

/* The length of the complete control sequence at `bytes`, or 0. */
static size_t sequence_length(const char *bytes, size_t size)
{
    size_t length = 2;

    if (size <= length || bytes[0] != ASCII_ESCAPE || bytes[1] != '[')
        return 0;
    while (length < size && bytes[length] >= ' ' && bytes[length] < '@')
        length++;
    return length < size && bytes[length] >= '@' && bytes[length] <= '~' ? length + 1 : 0;
}

static size_t spell_out(char *safe, uint8_t byte)
{
    static const char digits[] = "0123456789abcdef";

    if (byte <= ASCII_DELETE) {
        safe[0] = '^';
        safe[1] = (char)ASCII_CONTROL(byte);
        return 2;
    }
    safe[0] = '\\';
    safe[1] = 'x';
    safe[2] = digits[byte / 16];
    safe[3] = digits[byte % 16];
    return FILTER_GROWTH;
}

size_t filter_line(char *safe, const char *line, size_t size)
{
    size_t length = 0;

    while (size > 0 && (line[size - 1] == '\n' || line[size - 1] == '\r'))
        size--;
    for (size_t at = 0; at < size;) {
        size_t kept = line[at] == '\t' ? 1 : filter_character_length(line + at, size - at);
        size_t skipped = kept ? kept : sequence_length(line + at, size - at);

        if (kept)
            memcpy(safe + length, line + at, kept);
        else if (!skipped && (line[at] != '\r' || length > 0))
            length += spell_out(safe + length, (uint8_t)line[at]);
        length += kept;
        at += skipped ? skipped : 1;
    }
    return length;
}
