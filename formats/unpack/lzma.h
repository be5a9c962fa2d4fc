/* The LZMA decoder, as far as LZMA2 uses it. Names follow the LZMA SDK's specification. */
#pragma once

#include "formats/unpack/range.h"

#define LZMA_STATES           12
#define LZMA_MAX_CONTEXT_BITS 4 /* of pb, and of lc and lp together */
#define LZMA_CONTEXTS         BIT(LZMA_MAX_CONTEXT_BITS)
#define LZMA_LITERAL_TREES    3 /* one plain; two while the bits equal those of the last match */
#define LZMA_SHORT_BITS       3
#define LZMA_LONG_BITS        8
#define LZMA_LENGTH_CLASSES   4
#define LZMA_SLOT_BITS        6
#define LZMA_MODELLED_SLOTS   14
#define LZMA_ALIGN_BITS       4
#define LZMA_REPS             4

struct lzma_lengths {
    range_odds choices[2];
    range_odds low[LZMA_CONTEXTS][BIT(LZMA_SHORT_BITS)];
    range_odds middle[LZMA_CONTEXTS][BIT(LZMA_SHORT_BITS)];
    range_odds high[BIT(LZMA_LONG_BITS)];
};

struct lzma {
    unsigned lc; /* how many bits of the last byte choose a literal's odds */
    unsigned lp; /* and how many of its position */
    unsigned pb; /* how many bits of the position choose other odds */
    unsigned state;
    uint32_t reps[LZMA_REPS]; /* the latest distances, less 1 */

    struct lzma_odds {
        range_odds is_match[LZMA_STATES][LZMA_CONTEXTS];
        range_odds is_rep[LZMA_STATES];
        range_odds is_older_rep[LZMA_REPS - 1][LZMA_STATES];
        range_odds is_rep0_long[LZMA_STATES][LZMA_CONTEXTS];
        range_odds slots[LZMA_LENGTH_CLASSES][BIT(LZMA_SLOT_BITS)];
        range_odds low_bits[LZMA_MODELLED_SLOTS][BIT(LZMA_MODELLED_SLOTS / 2 - 2)];
        range_odds align[BIT(LZMA_ALIGN_BITS)];
        struct lzma_lengths match_lengths;
        struct lzma_lengths rep_lengths;
        range_odds literals[LZMA_CONTEXTS][LZMA_LITERAL_TREES][UINT8_MAX + 1];
    } odds;
};

/* False if the properties are not valid. */
MUST_CHECK bool lzma_reset(struct lzma *lzma, uint8_t properties);

/*
 * Appends `size` bytes to the `filled` ones of the dictionary, which has not shrunk since the
 * reset. False unless the input is sound, and holds exactly that.
 */
MUST_CHECK bool lzma_decode(struct lzma *lzma, struct source input, uint8_t *dictionary,
                            uint64_t filled, uint64_t size);
