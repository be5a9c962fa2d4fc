/* Parses a text, and keeps the result and the mistakes for a test to look at. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "config/parser.h"
#include "config/partition.h"
#include "lib/format.h"
#include "tests/unit/unit.h"

#define A "[partition a]\nkernel = k\n"
#define B "[partition b]\nkernel = k\n"

static struct config config;
static char mistakes[4096];
static void *memory;

static inline void collect(void *context, unsigned line, const char *message)
{
    size_t length = strlen(context);

    for (const char *at = message; *at; at++)
        assert_in_range(*at, ' ', '~');
    format((char *)context + length, sizeof(mistakes) - length, "%u: %s\n", line, message);
}

/* Both buffers have their exact size, so that the sanitizer sees any overrun. */
static inline void parse_bytes(const void *bytes, size_t size)
{
    void *file = memcpy(malloc(size + !size), bytes, size);

    free(memory);
    memory = malloc(config_memory_needed(file, size));
    mistakes[0] = '\0';
    config_parse(&config, file, size, memory, collect, mistakes);
    free(file);
}

static inline const struct config_partition *parse(const char *text)
{
    parse_bytes(text, strlen(text));
    return config.partitions;
}

static inline const struct config_partition *sound(const char *text)
{
    parse(text);
    assert_string_equal(mistakes, "");
    return config.partitions;
}

static inline void assert_one_mistake(const char *start)
{
    if (strncmp(mistakes, start, strlen(start)) != 0 || config.mistake_count != 1)
        fail_msg("expected \"%s\", got \"%s\"", start, mistakes);
}

/* `first`, and then each number below `count` between `before` and `after`. */
static inline const char *repeat(const char *first, const char *before, const char *after,
                                 unsigned count)
{
    static char text[8192];
    size_t length = format(text, sizeof(text), "%s", first);

    for (unsigned i = 0; i < count; i++)
        length += format(text + length, sizeof(text) - length, "%s%u%s", before, i, after);
    return text;
}
