/* Text from a sandbox. It has a file of its own so that tests can link it alone. */
#include "guest-loader/sandbox/sandbox.h"
#include "lib/ascii.h"

char *sandbox_clean_text(char *text, size_t size, bool has_lines)
{
    text[size - 1] = '\0';
    for (char *at = text; *at; at++) {
        if (!ascii_is_printable(*at) && !(has_lines && *at == '\n'))
            *at = '?';
    }
    return text;
}
