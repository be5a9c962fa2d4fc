/* Reads a packed file from front to back. Past its end there are zeros, and a flag is set. */
#pragma once

#include "lib/base.h"
#include "lib/string.h"

struct source {
    const uint8_t *next;
    uint64_t left;
    bool ran_out;
};

/* Takes the next `size` bytes as a source of their own. It is empty if there are too few. */
static inline struct source source_split(struct source *source, uint64_t size)
{
    struct source part = {source->next, size, false};

    if (size > source->left) {
        source->left = 0;
        source->ran_out = true;
        return (struct source){source->next, 0, true};
    }
    source->next += size;
    source->left -= size;
    return part;
}

/* A little-endian number of up to 8 bytes. */
static inline uint64_t source_number(struct source *source, unsigned size)
{
    struct source part = source_split(source, size);
    uint64_t number = 0;

    for (unsigned i = 0; i < part.left; i++)
        number |= (uint64_t)part.next[i] << (8 * i);
    return number;
}

static inline uint8_t source_byte(struct source *source)
{
    return (uint8_t)source_number(source, 1);
}

static inline bool source_starts_with(const struct source *source, const void *bytes, size_t size)
{
    return source->left >= size && memcmp(source->next, bytes, size) == 0;
}

/* Whether it was read to its end and no further. */
static inline bool source_is_done(const struct source *source)
{
    return !source->left && !source->ran_out;
}
