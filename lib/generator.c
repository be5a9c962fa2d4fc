/* A generator of random bytes on the ChaCha20 block function. */
#include "lib/generator.h"

#include "lib/string.h"

#define BLOCK_WORDS   16
#define DOUBLE_ROUNDS 10

static uint32_t rotate(uint32_t word, unsigned bits)
{
    return word << bits | word >> (32 - bits);
}

static inline void quarter_round(uint32_t *x, unsigned a, unsigned b, unsigned c, unsigned d)
{
    x[a] += x[b];
    x[d] = rotate(x[d] ^ x[a], 16);
    x[c] += x[d];
    x[b] = rotate(x[b] ^ x[c], 12);
    x[a] += x[b];
    x[d] = rotate(x[d] ^ x[a], 8);
    x[c] += x[d];
    x[b] = rotate(x[b] ^ x[c], 7);
}

/* `first` and `second` take the place of ChaCha20's counter and nonce. */
static void make_block(const struct generator *generator, uint64_t first, uint64_t second,
                       uint32_t block[BLOCK_WORDS])
{
    const struct {
        char constant[16];
        struct generator key;
        uint64_t input[2];
    } start = {"expand 32-byte k", *generator, {first, second}};

    memcpy(block, &start, sizeof(start));
    for (unsigned round = 0; round < DOUBLE_ROUNDS; round++) {
        for (unsigned i = 0; i < 4; i++)
            quarter_round(block, i, 4 + i, 8 + i, 12 + i);
        for (unsigned i = 0; i < 4; i++)
            quarter_round(block, i, 4 + (i + 1) % 4, 8 + (i + 2) % 4, 12 + (i + 3) % 4);
    }
    for (unsigned i = 0; i < BLOCK_WORDS; i++)
        block[i] += ((const uint32_t *)&start)[i];
}

void generator_mix(struct generator *generator, uint64_t first, uint64_t second)
{
    uint32_t block[BLOCK_WORDS];

    make_block(generator, first, second, block);
    memcpy(generator->key, block, sizeof(generator->key));
}

/* Block 0 becomes the next key, and is never given out. */
void generator_fill(struct generator *generator, void *data, size_t size)
{
    uint32_t block[BLOCK_WORDS];

    for (size_t done = 0; done < size; done += sizeof(block)) {
        make_block(generator, 1 + done / sizeof(block), 0, block);
        memcpy((uint8_t *)data + done, block, min_u64(size - done, sizeof(block)));
    }
    generator_mix(generator, 0, 0);
}
