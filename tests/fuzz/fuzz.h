/* What a fuzz target defines, and how it takes its input apart (docs/fuzzing.md). */
#pragma once

#include "lib/base.h"
#include "tests/unit/require.h"

/* Runs one input, and aborts if an invariant breaks. It must leave nothing behind. */
void fuzz_run(void);

/* Calls fuzz_seed() for each seed. A target that has none gets random bytes. */
void fuzz_make_seeds(void);
void fuzz_seed(const void *data, size_t size);

/* `path` is relative to the root of the checkout. */
void fuzz_seed_file(const char *path);

/* The input as a script of choices. Past its end every byte is 0. */
bool fuzz_has_more(void);
uint8_t fuzz_byte(void);
uint64_t fuzz_bytes(unsigned count);

/* Takes all that is left. */
const uint8_t *fuzz_rest(size_t *size);

/* `limit` is at most 256. */
static inline unsigned fuzz_below(unsigned limit)
{
    return fuzz_byte() % limit;
}

static inline bool fuzz_flag(void)
{
    return fuzz_byte() & 1;
}

/* Below 2 to the power of `bits`, with every order of magnitude as likely as any other. */
static inline uint64_t fuzz_magnitude(unsigned bits)
{
    unsigned width = fuzz_below(bits + 1);

    return width ? fuzz_bytes((width + 7) / 8) & (UINT64_MAX >> (64 - width)) : 0;
}

#define FUZZ_PICK(array) ((array)[fuzz_below(ARRAY_SIZE(array))])

/* Overwrites fewer than `limit` bytes, all within the first 64 KiB. */
void fuzz_spoil(void *data, size_t size, unsigned limit);

/* A heap block of exactly this size, so that ASan sees any access past it. `data` may be NULL. */
void *fuzz_copy(const void *data, size_t size);
