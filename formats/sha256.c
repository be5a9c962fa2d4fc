/* SHA-256. The section numbers and the one-letter names are those of FIPS 180-4. */
#include "formats/sha256.h"

#include "lib/format.h"
#include "lib/string.h"

#define BLOCK_SIZE  64
#define BLOCK_WORDS 16
#define STATE_WORDS 8
#define WORD_DIGITS 8
#define ROUNDS      64
#define END_MARK    0x80

/* The fractions of the cube roots of the first primes (4.2.2). */
static const uint32_t round_constants[ROUNDS] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

/* The fractions of the square roots of the first primes (5.3.3). */
static const uint32_t initial_state[STATE_WORDS] = {
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};

static uint32_t rotate(uint32_t word, unsigned bits)
{
    return word >> bits | word << (32 - bits);
}

/* Step 1 of 6.2.2. */
static void make_schedule(uint32_t w[ROUNDS], const uint8_t *block)
{
    memcpy(w, block, BLOCK_SIZE);
    for (unsigned t = 0; t < BLOCK_WORDS; t++)
        w[t] = __builtin_bswap32(w[t]);
    for (unsigned t = BLOCK_WORDS; t < ROUNDS; t++) {
        uint32_t sigma0 = rotate(w[t - 15], 7) ^ rotate(w[t - 15], 18) ^ w[t - 15] >> 3;
        uint32_t sigma1 = rotate(w[t - 2], 17) ^ rotate(w[t - 2], 19) ^ w[t - 2] >> 10;

        w[t] = sigma1 + w[t - 7] + sigma0 + w[t - 16];
    }
}

/* Steps 2 to 4 of 6.2.2. */
static void add_block(uint32_t state[STATE_WORDS], const uint8_t *block)
{
    uint32_t a = state[0];
    uint32_t b = state[1];
    uint32_t c = state[2];
    uint32_t d = state[3];
    uint32_t e = state[4];
    uint32_t f = state[5];
    uint32_t g = state[6];
    uint32_t h = state[7];
    uint32_t w[ROUNDS];

    make_schedule(w, block);
    for (unsigned t = 0; t < ROUNDS; t++) {
        uint32_t sum0 = rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22);
        uint32_t sum1 = rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25);
        uint32_t choice = (e & f) ^ (~e & g);
        uint32_t majority = (a & b) ^ (a & c) ^ (b & c);
        uint32_t t1 = h + sum1 + choice + round_constants[t] + w[t];

        h = g;
        g = f;
        f = e;
        e = d + t1;
        d = c;
        c = b;
        b = a;
        a = t1 + sum0 + majority;
    }
    state[0] += a;
    state[1] += b;
    state[2] += c;
    state[3] += d;
    state[4] += e;
    state[5] += f;
    state[6] += g;
    state[7] += h;
}

/* Pads what is left after the whole blocks with a mark, zeros and the length in bits (5.1.1). */
static void add_end(uint32_t state[STATE_WORDS], const uint8_t *data, size_t size)
{
    uint64_t bits = __builtin_bswap64((uint64_t)size * 8);
    size_t left = size % BLOCK_SIZE;
    size_t padded = align_up(left + 1 + sizeof(bits), BLOCK_SIZE);
    uint8_t end[2 * BLOCK_SIZE] = {0};

    memcpy(end, data + size - left, left);
    end[left] = END_MARK;
    memcpy(end + padded - sizeof(bits), &bits, sizeof(bits));
    for (size_t at = 0; at < padded; at += BLOCK_SIZE)
        add_block(state, end + at);
}

struct sha256 sha256_of(const void *data, size_t size)
{
    uint32_t state[STATE_WORDS];
    struct sha256 digest;

    memcpy(state, initial_state, sizeof(state));
    for (size_t at = 0; at + BLOCK_SIZE <= size; at += BLOCK_SIZE)
        add_block(state, (const uint8_t *)data + at);
    add_end(state, data, size);
    for (size_t i = 0; i < STATE_WORDS; i++)
        format(digest.text + i * WORD_DIGITS, WORD_DIGITS + 1, "%08x", state[i]);
    return digest;
}
