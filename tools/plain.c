/* Takes control sequences (ECMA-48, section 5.4) out of a stream. */
#include "tools/plain.h"

#include <string.h>

#include "lib/ascii.h"

#define INTRODUCER_LENGTH 2 /* ESC [ */

static bool is_final(char byte)
{
    return byte >= '@' && byte <= '~';
}

/* Parameters and intermediate bytes lie between the introducer and the final byte. */
static bool continues(const struct plain *plain, char byte)
{
    if (plain->length < INTRODUCER_LENGTH)
        return plain->length > 0 && byte == '[';
    return plain->length < sizeof(plain->held) && byte >= ' ' && byte < '@';
}

size_t plain_flush(struct plain *plain, char *to)
{
    size_t length = plain->length;

    memcpy(to, plain->held, length);
    plain->length = 0;
    return length;
}

size_t plain_filter(struct plain *plain, char *to, const char *from, size_t size)
{
    size_t length = 0;

    for (size_t i = 0; i < size; i++) {
        if (plain->length >= INTRODUCER_LENGTH && is_final(from[i])) {
            plain->length = 0;
            continue;
        }
        if (!continues(plain, from[i]))
            length += plain_flush(plain, to + length);
        if (plain->length > 0 || from[i] == ASCII_ESCAPE)
            plain->held[plain->length++] = from[i];
        else
            to[length++] = from[i];
    }
    return length;
}
