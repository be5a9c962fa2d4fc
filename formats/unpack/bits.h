/* zstd's streams of bits. Each is one little-endian number, and most are read from its top down. */
#pragma once

#include "formats/unpack/source.h"

struct bits {
    struct source bytes;
    int64_t left; /* negative once more were read than there are; those read as zeros */
};

/* `value` is not 0. */
static inline unsigned bits_highest(uint32_t value)
{
    return 31 - (unsigned)__builtin_clz(value);
}

/* Up to 32 bits, from bit `first` up. Those past the end are zeros. */
static inline uint32_t bits_at(struct source bytes, uint64_t first, unsigned count)
{
    uint64_t word;

    source_split(&bytes, first / 8);
    if (likely(bytes.left >= sizeof(word)))
        __builtin_memcpy(&word, bytes.next, sizeof(word));
    else
        word = source_number(&bytes, (unsigned)bytes.left);
    return (uint32_t)(word >> first % 8 & (BIT(count) - 1));
}

/* The highest bit that is set marks the top. Without one in the last byte, `left` is negative. */
static inline struct bits bits_open(struct source bytes)
{
    uint8_t last = bytes.left ? bytes.next[bytes.left - 1] : 0;

    return (struct bits){bytes, last ? (int64_t)(bytes.left - 1) * 8 + bits_highest(last) : -1};
}

static inline uint32_t bits_peek(const struct bits *bits, unsigned count)
{
    if (likely(bits->left >= count))
        return bits_at(bits->bytes, (uint64_t)bits->left - count, count);
    if (bits->left <= 0)
        return 0;
    return bits_at(bits->bytes, 0, (unsigned)bits->left) << (count - bits->left);
}

static inline uint32_t bits_take(struct bits *bits, unsigned count)
{
    uint32_t value = bits_peek(bits, count);

    bits->left -= count;
    return value;
}
