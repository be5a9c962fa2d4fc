/* XXH64, after the xxHash specification. */
#include "formats/unpack/xxh64.h"

#define PRIME_1 0x9e3779b185ebca87ULL
#define PRIME_2 0xc2b2ae3d27d4eb4fULL
#define PRIME_3 0x165667b19e3779f9ULL
#define PRIME_4 0x85ebca77c2b2ae63ULL
#define PRIME_5 0x27d4eb2f165667c5ULL

#define LANES       4
#define STRIPE_SIZE (LANES * sizeof(uint64_t))

static uint64_t rotate(uint64_t value, unsigned bits)
{
    return value << bits | value >> (64 - bits);
}

static inline uint64_t load(const uint8_t *data, size_t size)
{
    uint64_t value = 0;

    __builtin_memcpy(&value, data, size);
    return value;
}

static uint64_t mix(uint64_t lane, uint64_t word)
{
    return rotate(lane + word * PRIME_2, 31) * PRIME_1;
}

static uint64_t hash_stripes(const uint8_t *data, uint64_t size)
{
    uint64_t lanes[LANES] = {PRIME_1 + PRIME_2, PRIME_2, 0, -PRIME_1};
    uint64_t hash;

    for (uint64_t i = 0; i < size / sizeof(uint64_t); i++)
        lanes[i % LANES] =
            mix(lanes[i % LANES], load(data + i * sizeof(uint64_t), sizeof(uint64_t)));
    hash = rotate(lanes[0], 1) + rotate(lanes[1], 7) + rotate(lanes[2], 12) + rotate(lanes[3], 18);
    for (unsigned i = 0; i < LANES; i++)
        hash = (hash ^ mix(0, lanes[i])) * PRIME_1 + PRIME_4;
    return hash;
}

uint64_t xxh64(const uint8_t *data, uint64_t size)
{
    uint64_t at = align_down(size, STRIPE_SIZE);
    uint64_t hash = (at ? hash_stripes(data, at) : PRIME_5) + size;

    for (; size - at >= sizeof(uint64_t); at += sizeof(uint64_t))
        hash = rotate(hash ^ mix(0, load(data + at, sizeof(uint64_t))), 27) * PRIME_1 + PRIME_4;
    for (; size - at >= sizeof(uint32_t); at += sizeof(uint32_t))
        hash = rotate(hash ^ load(data + at, sizeof(uint32_t)) * PRIME_1, 23) * PRIME_2 + PRIME_3;
    for (; at < size; at++)
        hash = rotate(hash ^ data[at] * PRIME_5, 11) * PRIME_1;
    hash = (hash ^ hash >> 33) * PRIME_2;
    hash = (hash ^ hash >> 29) * PRIME_3;
    return hash ^ hash >> 32;
}
