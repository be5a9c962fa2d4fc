/* Parses a text, and keeps the result and the mistakes for a test to look at. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "guest-loader/config/config.h"
#include "lib/format.h"
#include "tests/unit/unit.h"

#define A "[partition a]\nkernel = k\n"
#define B "[partition b]\nkernel = k\n"

static struct config config;
static char mistakes[1024];
static void *memory;

static inline void collect(void *context, unsigned line, const char *message)
{
    size_t length = strlen(context);

    format((char *)context + length, sizeof(mistakes) - length, "%u: %s\n", line, message);
}

static inline const struct config_partition *parse(const char *text)
{
    free(memory);
    memory = malloc(config_memory_needed(text, strlen(text)));
    mistakes[0] = '\0';
    config_parse(&config, text, strlen(text), memory, collect, mistakes);
    return config.partitions;
}

static inline const struct config_partition *sound(const char *text)
{
    parse(text);
    assert_string_equal(mistakes, "");
    return config.partitions;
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
