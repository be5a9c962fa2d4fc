/* Pseudo-random numbers (xorshift64*) from a fixed seed, so that a failure repeats. */
#pragma once

#include <stdint.h>

static inline uint64_t random_u64(void)
{
    static uint64_t state = 0x9e3779b97f4a7c15;

    state ^= state >> 12;
    state ^= state << 25;
    state ^= state >> 27;
    return state * 0x2545f4914f6cdd1d;
}

static inline unsigned random_below(unsigned limit)
{
    return (unsigned)(random_u64() >> 32) % limit;
}

static inline uint8_t random_byte(void)
{
    return (uint8_t)(random_u64() >> 56);
}
