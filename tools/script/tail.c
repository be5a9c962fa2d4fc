/* A ring of lines. */
#include "tools/script/tail.h"

#include <glib.h>
#include <stdio.h>
#include <string.h>

static void add_byte(struct tail *tail, char byte)
{
    if (byte == '\n' && tail->length > 0) {
        tail->current++;
        tail->length = 0;
    } else if ((g_ascii_isprint(byte) || byte == '\t') && tail->length < TAIL_LINE_SIZE - 1) {
        tail->lines[tail->current % TAIL_LINES][tail->length++] = byte;
    }
    tail->lines[tail->current % TAIL_LINES][tail->length] = '\0';
}

void tail_add(struct tail *tail, const char *bytes, size_t size)
{
    char plain[PLAIN_SEQUENCE_MAX + 1];

    for (size_t i = 0; i < size; i++) {
        size_t count = plain_filter(&tail->plain, plain, &bytes[i], 1);

        for (size_t at = 0; at < count; at++)
            add_byte(tail, plain[at]);
    }
}

/* Index 0 is the oldest. Those that have not been written are empty. */
static const char *line_at(const struct tail *tail, unsigned index)
{
    return tail->lines[(tail->current + 1 + index) % TAIL_LINES];
}

const char *tail_find(const struct tail *tail, const char *text)
{
    for (unsigned i = 0; i < TAIL_LINES; i++) {
        const char *found = strstr(line_at(tail, i), text);

        if (found)
            return found + strlen(text);
    }
    return NULL;
}

void tail_print(const struct tail *tail)
{
    for (unsigned i = 0; i < TAIL_LINES; i++) {
        if (*line_at(tail, i))
            fprintf(stderr, "%s\n", line_at(tail, i));
    }
}
