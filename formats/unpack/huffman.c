/* A code is described by a weight for each symbol: 0 if it is absent, and more for a shorter code.
 */
#include "formats/unpack/huffman.h"

#include "formats/unpack/fse.h"

#define FIRST_DIRECT_HEADER 128 /* lower ones are the size of weights in FSE */
#define DIRECT_WEIGHT_BITS  4
#define MAX_WEIGHTS_LOG     6
#define SYMBOLS_PER_PAUSE   8192

struct weights {
    uint8_t of[UINT8_MAX + 1];
    unsigned count;
};

static bool read_direct(struct weights *weights, struct source *source, unsigned count)
{
    for (; weights->count < count; weights->count += 2) {
        uint8_t pair = source_byte(source);

        weights->of[weights->count] = pair >> DIRECT_WEIGHT_BITS;
        weights->of[weights->count + 1] = pair % BIT(DIRECT_WEIGHT_BITS);
    }
    weights->count = count;
    return !source->ran_out;
}

/* Two states take turns. When one reads past the end, the other gives the last weight. */
static bool read_packed(struct weights *weights, struct source source)
{
    const struct fse_state *states[2];
    struct fse_table table;
    struct bits bits;

    if (!fse_read(&table, &source, MAX_WEIGHTS_LOG, HUFFMAN_MAX_BITS + 1))
        return false;
    bits = bits_open(source);
    states[0] = fse_first(&table, &bits);
    states[1] = fse_first(&table, &bits);
    if (bits.left < 0)
        return false;
    while (weights->count < UINT8_MAX) {
        const struct fse_state **state = &states[weights->count % 2];

        weights->of[weights->count++] = (*state)->symbol;
        if (bits.left < 0)
            return true;
        *state = fse_next(&table, *state, &bits);
    }
    return false;
}

/* The last symbol's weight is not given: it is what completes the code. Returns 0 if none does. */
static unsigned complete(struct weights *weights)
{
    uint32_t total = 0;
    uint32_t missing;
    unsigned bits;

    for (unsigned i = 0; i < weights->count; i++)
        total += (1U << weights->of[i]) / 2;
    if (!total)
        return 0;
    bits = bits_highest(total) + 1;
    missing = (1U << bits) - total;
    weights->of[weights->count++] = (uint8_t)(bits_highest(missing) + 1);
    return is_power_of_two(missing) && bits <= HUFFMAN_MAX_BITS ? bits : 0;
}

bool huffman_read(struct huffman *code, struct source *source)
{
    struct huffman_match *next = code->matches;
    uint8_t header = source_byte(source);
    struct weights weights = {0};

    if (!(header >= FIRST_DIRECT_HEADER
              ? read_direct(&weights, source, header - FIRST_DIRECT_HEADER + 1U)
              : read_packed(&weights, source_split(source, header))))
        return false;
    code->bits = complete(&weights);
    for (unsigned weight = 1; weight <= code->bits; weight++) {
        for (unsigned symbol = 0; symbol < weights.count; symbol++) {
            for (unsigned i = 0; weights.of[symbol] == weight && i < BIT(weight - 1); i++)
                *next++ =
                    (struct huffman_match){(uint8_t)symbol, (uint8_t)(code->bits + 1 - weight)};
        }
    }
    return code->bits;
}

bool huffman_decode(struct job *job, const struct huffman *code, struct source stream,
                    uint8_t *symbols, uint64_t count)
{
    struct bits bits = bits_open(stream);

    for (uint64_t i = 0; i < count;) {
        for (uint64_t end = min_u64(count, i + SYMBOLS_PER_PAUSE); i < end; i++) {
            struct huffman_match match = code->matches[bits_peek(&bits, code->bits)];

            symbols[i] = match.symbol;
            bits.left -= match.length;
        }
        job_pause(job);
    }
    return bits.left == 0;
}
