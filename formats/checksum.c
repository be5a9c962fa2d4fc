/* XXH64, after the xxHash specification, for inputs that are whole stripes. */
#include "formats/checksum.h"

#define PRIME_1 0x9e3779b185ebca87ULL
#define PRIME_2 0xc2b2ae3d27d4eb4fULL
#define PRIME_3 0x165667b19e3779f9ULL
#define PRIME_4 0x85ebca77c2b2ae63ULL

#define PRIME_2_INVERSE 0x0ba79078168d4bafULL

_Static_assert(PRIME_2 *PRIME_2_INVERSE == 1, "modulo 2^64");

#define LANES       4
#define BLOCK_WORDS 32

typedef uint64_t __attribute__((may_alias)) word;

static uint64_t rotate(uint64_t value, unsigned bits)
{
    return value << bits | value >> (64 - bits);
}

static uint64_t mix(uint64_t lane, uint64_t input)
{
    return rotate(lane + input * PRIME_2, 31) * PRIME_1;
}

/*
 * mix(), on a lane that is kept divided by PRIME_2. The input is then added straight from memory,
 * which takes four instructions for each word and not five.
 */
static uint64_t mix_divided(uint64_t lane, uint64_t input)
{
    return rotate((lane + input) * PRIME_2, 31) * (PRIME_1 * PRIME_2_INVERSE);
}

uint64_t checksum(const void *data, size_t size, uint64_t seed)
{
    uint64_t lanes[LANES] = {seed + PRIME_1 + PRIME_2, seed + PRIME_2, seed, seed - PRIME_1};
    const word *words = data;
    size_t left = size / sizeof(*words);
    uint64_t sum;

    for (unsigned i = 0; i < LANES; i++)
        lanes[i] *= PRIME_2_INVERSE;
    /* The loop's own instructions would be a quarter of the work if it took one stripe a turn. */
    for (; left >= BLOCK_WORDS; left -= BLOCK_WORDS, words += BLOCK_WORDS) {
#pragma GCC unroll 32
        for (unsigned i = 0; i < BLOCK_WORDS; i++)
            lanes[i % LANES] = mix_divided(lanes[i % LANES], words[i]);
    }
    for (size_t i = 0; i < left; i++)
        lanes[i % LANES] = mix_divided(lanes[i % LANES], words[i]);
    for (unsigned i = 0; i < LANES; i++)
        lanes[i] *= PRIME_2;
    sum = rotate(lanes[0], 1) + rotate(lanes[1], 7) + rotate(lanes[2], 12) + rotate(lanes[3], 18);
    for (unsigned i = 0; i < LANES; i++)
        sum = (sum ^ mix(0, lanes[i])) * PRIME_1 + PRIME_4;
    sum += size;
    sum = (sum ^ sum >> 33) * PRIME_2;
    sum = (sum ^ sum >> 29) * PRIME_3;
    return sum ^ sum >> 32;
}
