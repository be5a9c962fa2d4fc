/* Splits a command line into words. */
#include "lib/words.h"

#include "lib/string.h"

/* Unquotes the word at `from` in place. Returns what follows it, or NULL if a quote stays open. */
static char *read_word(char *from)
{
    char *to = from;
    char quote = 0;

    for (; *from && (quote || *from != ' '); from++) {
        if (*from == quote)
            quote = 0;
        else if (!quote && (*from == '"' || *from == '\''))
            quote = *from;
        else if (quote == '"' && *from == '\\' && (from[1] == '"' || from[1] == '\\'))
            *to++ = *++from;
        else
            *to++ = *from;
    }
    if (*from)
        from++;
    *to = '\0';
    return quote ? NULL : from;
}

const char *words_split(struct words *words, char *line)
{
    for (words->count = 0;; words->count++) {
        while (*line == ' ')
            line++;
        if (!*line)
            return NULL;
        if (words->count == WORDS_MAX)
            return "too many words";
        words->at[words->count] = line;
        line = read_word(line);
        if (!line)
            return "a quote is not closed";
    }
}

bool words_take_option(struct words *words, const char *option)
{
    unsigned count = words->count;

    words->count = count ? 1 : 0;
    for (unsigned i = 1; i < count; i++) {
        if (strcmp(words->at[i], option) != 0)
            words->at[words->count++] = words->at[i];
    }
    return words->count != count;
}
