/* Lists of words, and their quoting. */
#include "tools/words.h"

#include <string.h>

#define HARMLESS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.,/=:+"

void words_add(struct words *words, const char *word)
{
    if (words->count + 1 >= words->capacity) {
        const char **items;

        words->capacity = 2 * (words->capacity + 1);
        items = pool_allocate(words->capacity * sizeof(*items));
        for (size_t i = 0; i < words->count; i++)
            items[i] = words->items[i];
        words->items = items;
    }
    words->items[words->count++] = word;
}

void words_add_all(struct words *words, const char *const *more)
{
    for (; more && *more; more++)
        words_add(words, *more);
}

const char *words_joined(const struct words *words, const char *between)
{
    size_t size = 1;
    char *text;
    char *end;

    for (size_t i = 0; i < words->count; i++)
        size += strlen(between) + strlen(words->items[i]);
    text = pool_allocate(size);
    end = text;
    for (size_t i = 0; i < words->count; i++)
        end = stpcpy(stpcpy(end, i ? between : ""), words->items[i]);
    return text;
}

const char *words_for_shell(const struct words *words)
{
    struct words quoted = {0};

    for (size_t i = 0; i < words->count; i++)
        words_add(&quoted, word_quoted(words->items[i]));
    return words_joined(&quoted, " ");
}

const char *word_quoted(const char *word)
{
    static const char escaped_quote[] = "'\\''";
    char *quoted;
    char *end;

    if (*word && !word[strspn(word, HARMLESS)])
        return word;
    quoted = pool_allocate(strlen(word) * strlen(escaped_quote) + sizeof("''"));
    end = stpcpy(quoted, "'");
    for (; *word; word++) {
        if (*word == '\'')
            end = stpcpy(end, escaped_quote);
        else
            *end++ = *word;
    }
    *end = '\'';
    return quoted;
}
