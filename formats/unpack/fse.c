/* Makes the tables of Finite State Entropy (RFC 8878, 4.1.1). */
#include "formats/unpack/fse.h"

#define LOG_BITS    4
#define MIN_LOG     5
#define REPEAT_BITS 2
#define REPEAT_MORE 3

/* Rare symbols get the last states, and the others are scattered over the rest. */
static void spread(struct fse_table *table, const struct fse_distribution *distribution)
{
    unsigned size = 1U << distribution->log;
    unsigned step = size / 2 + size / 8 + 3;
    unsigned end = size;
    unsigned at = 0;

    for (uint8_t symbol = 0; symbol < distribution->symbol_count; symbol++) {
        if (distribution->probabilities[symbol] == FSE_RARE)
            table->states[--end].symbol = symbol;
    }
    for (uint8_t symbol = 0; symbol < distribution->symbol_count; symbol++) {
        for (int i = 0; i < distribution->probabilities[symbol]; i++) {
            table->states[at].symbol = symbol;
            do
                at = (at + step) % size;
            while (at >= end);
        }
    }
}

void fse_build(struct fse_table *table, const struct fse_distribution *distribution)
{
    uint16_t seen[FSE_MAX_SYMBOLS] = {0};
    unsigned size = 1U << distribution->log;

    table->log = distribution->log;
    spread(table, distribution);
    /* The states of one symbol divide all next states among them. */
    for (struct fse_state *state = table->states; state < table->states + size; state++) {
        int probability = distribution->probabilities[state->symbol];
        unsigned rank = (probability == FSE_RARE ? 1 : probability) + seen[state->symbol]++;

        state->bits = (uint8_t)(table->log - bits_highest(rank));
        state->baseline = (uint16_t)((rank << state->bits) - size);
    }
}

/* A description is read from its lowest bit up. */
static unsigned take(const struct source *source, uint64_t *position, unsigned count)
{
    *position += count;
    return bits_at(*source, *position - count, count);
}

/* A number from 0 to `max`. Small ones take a bit less, as far as the others leave codes free. */
static unsigned take_up_to(const struct source *source, uint64_t *position, unsigned max)
{
    unsigned bits = bits_highest(max);
    unsigned short_codes = (2U << bits) - 1 - max;
    unsigned value = take(source, position, bits);

    if (value >= short_codes && take(source, position, 1))
        value += (1U << bits) - short_codes;
    return value;
}

bool fse_read(struct fse_table *table, struct source *source, unsigned max_log,
              unsigned max_symbols)
{
    uint64_t position = 0;
    struct fse_distribution found = {.log = MIN_LOG + take(source, &position, LOG_BITS)};

    if (found.log > max_log)
        return false;
    for (unsigned left = 1U << found.log; left > 0;) {
        int probability = (int)take_up_to(source, &position, left + 1) - 1;

        if (found.symbol_count >= max_symbols)
            return false;
        found.probabilities[found.symbol_count++] = (int16_t)probability;
        left -= probability == FSE_RARE ? 1 : probability;
        /* A zero is followed by the number of further ones. */
        for (unsigned zeros = REPEAT_MORE; !probability && zeros == REPEAT_MORE;) {
            zeros = take(source, &position, REPEAT_BITS);
            found.symbol_count += zeros;
        }
    }
    fse_build(table, &found);
    return !source_split(source, align_up(position, 8) / 8).ran_out;
}
