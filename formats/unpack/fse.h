/* Finite State Entropy (RFC 8878, 4.1): each state gives a symbol, and how to read the next state.
 */
#pragma once

#include "formats/unpack/bits.h"

#define FSE_MAX_LOG     9
#define FSE_MAX_SYMBOLS 53
#define FSE_RARE        (-1) /* a probability of less than one state */

struct fse_distribution {
    unsigned log; /* the probabilities add up to 2 to this power */
    unsigned symbol_count;
    int16_t probabilities[FSE_MAX_SYMBOLS];
};

struct fse_table {
    unsigned log;
    struct fse_state {
        uint8_t symbol;
        uint8_t bits;
        uint16_t baseline;
    } states[BIT(FSE_MAX_LOG)];
};

void fse_build(struct fse_table *table, const struct fse_distribution *distribution);

/* Reads the description of a table. False if it is damaged, or beyond these limits. */
MUST_CHECK bool fse_read(struct fse_table *table, struct source *source, unsigned max_log,
                         unsigned max_symbols);

static inline const struct fse_state *fse_first(const struct fse_table *table, struct bits *bits)
{
    return &table->states[bits_take(bits, table->log)];
}

static inline const struct fse_state *fse_next(const struct fse_table *table,
                                               const struct fse_state *state, struct bits *bits)
{
    return &table->states[state->baseline + bits_take(bits, state->bits)];
}
