/* Picks the boot options out of whatever text the firmware or a file gives. */
#include "efi/options.h"

#include "config/medium_layout.h"
#include "config/scan.h"
#include "lib/format.h"
#include "lib/string.h"

#define MAX_OPTIONS_TEXT 4096

/* Cuts the next word out of `*rest`. */
static char *next_word(char **rest)
{
    char *word = scan_trim(*rest);
    char *end = word;

    while (*end && scan_skip_blanks(end) == end)
        end++;
    *rest = end + (scan_skip_blanks(end) - end);
    *end = '\0';
    return word;
}

static bool is_option(const char *word)
{
    if (scan_has_control(word) || !scan_is_ascii(word))
        return false;
    return strchr(word, '=') || strcmp(word, MEDIUM_CHECKUP_OPTION) == 0;
}

bool options_collect(char options[OPTIONS_SIZE], const void *text, size_t size)
{
    char decoded[MAX_OPTIONS_TEXT];
    char *rest = decoded;
    size_t length = 0;

    options[0] = '\0';
    if (scan_decoded_size(text, size) > sizeof(decoded))
        return false;
    scan_decode(decoded, text, size);
    for (char *line = scan_next_line(&rest); line; line = scan_next_line(&rest)) {
        for (char *word = next_word(&line); *word && *word != '#'; word = next_word(&line)) {
            if (!is_option(word))
                continue;
            if (length + strlen(word) + 2 > OPTIONS_SIZE)
                return false;
            length +=
                format(options + length, OPTIONS_SIZE - length, "%s%s", length ? " " : "", word);
        }
    }
    return true;
}
