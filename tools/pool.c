/* Memory that lasts until the command exits. */
#include "tools/pool.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/report.h"

#define HARMLESS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.,/=:+"

struct block {
    struct block *previous;
    max_align_t data[];
};

/* The chain tells leak checkers that the blocks are kept on purpose. */
static struct block *last_block;

void *pool_allocate(size_t size)
{
    struct block *block = calloc(1, sizeof(*block) + size);

    if (!block)
        report_fatal("out of memory");
    block->previous = last_block;
    last_block = block;
    return block->data;
}

char *pool_format(const char *format, ...)
{
    va_list arguments;
    char *formatted;
    char *text;
    int length;

    va_start(arguments, format);
    length = vasprintf(&formatted, format, arguments);
    va_end(arguments);
    if (length < 0)
        report_fatal("out of memory");
    text = memcpy(pool_allocate((size_t)length + 1), formatted, (size_t)length + 1);
    free(formatted);
    return text;
}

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

const char *words_joined(const struct words *words)
{
    const char *line = "";

    for (size_t i = 0; i < words->count; i++)
        line = pool_format("%s%s%s", line, i ? " " : "", words->items[i]);
    return line;
}

const char *words_for_shell(const struct words *words)
{
    const char *line = "";

    for (size_t i = 0; i < words->count; i++)
        line = pool_format("%s%s%s", line, i ? " " : "", word_quoted(words->items[i]));
    return line;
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
