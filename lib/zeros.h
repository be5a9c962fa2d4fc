/* Finds out how far memory is zero, at little more than one instruction for each word. */
#pragma once

#include "lib/base.h"

#define ZEROS_BLOCK_WORDS 32

typedef uint64_t __attribute__((may_alias, aligned(1))) zeros_word;

static inline bool zeros_fill_block(const zeros_word *words)
{
    uint64_t bits = 0;

#pragma GCC unroll 32
    for (unsigned i = 0; i < ZEROS_BLOCK_WORDS; i++)
        bits |= words[i];
    return !bits;
}

/* How many bytes come before the first that is not zero; `size` if there is none. */
static inline size_t zeros_at_start(const void *data, size_t size)
{
    const uint8_t *bytes = data;
    const size_t block = ZEROS_BLOCK_WORDS * sizeof(zeros_word);
    size_t count = 0;

    while (size - count >= block && zeros_fill_block((const zeros_word *)(bytes + count)))
        count += block;
    while (count < size && !bytes[count])
        count++;
    return count;
}

static inline bool zeros_only(const void *data, size_t size)
{
    return zeros_at_start(data, size) == size;
}
