/* Quoting for a POSIX shell or for GRUB. */
#include "tools/quote.h"

#include <glib.h>
#include <string.h>

#define HARMLESS G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "-_.,/=:+"

const char *quote_word(const char *word)
{
    return *word && !word[strspn(word, HARMLESS)] ? word : g_shell_quote(word);
}

const char *quote_words(char *const *words)
{
    GString *line = g_string_new(NULL);

    for (size_t i = 0; words[i]; i++)
        g_string_append_printf(line, "%s%s", i ? " " : "", quote_word(words[i]));
    return line->str;
}
