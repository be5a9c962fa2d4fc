/* LZMA's range decoder, which reads bits whose odds it learns as it goes. */
#pragma once

#include "formats/unpack/source.h"

#define RANGE_ODDS_BITS   11
#define RANGE_EVEN_ODDS   (1U << (RANGE_ODDS_BITS - 1))
#define RANGE_LEARN_SHIFT 5
#define RANGE_MIN         (1U << 24)

/* How likely a bit is to be 0. */
typedef uint16_t range_odds;

struct range {
    struct source input;
    uint32_t range;
    uint32_t code;
};

static inline bool range_begin(struct range *range, struct source input)
{
    uint8_t first = source_byte(&input);
    uint32_t code = __builtin_bswap32((uint32_t)source_number(&input, sizeof(code)));

    *range = (struct range){input, UINT32_MAX, code};
    return first == 0;
}

static inline bool range_is_done(const struct range *range)
{
    return range->code == 0 && source_is_done(&range->input);
}

static inline void range_refill(struct range *range)
{
    if (range->range < RANGE_MIN) {
        range->range <<= 8;
        range->code = range->code << 8 | source_byte(&range->input);
    }
}

static inline unsigned range_bit(struct range *range, range_odds *odds)
{
    uint32_t bound = (range->range >> RANGE_ODDS_BITS) * *odds;
    unsigned bit = range->code >= bound;

    if (bit) {
        range->range -= bound;
        range->code -= bound;
        *odds -= *odds >> RANGE_LEARN_SHIFT;
    } else {
        range->range = bound;
        *odds += (range_odds)((BIT(RANGE_ODDS_BITS) - *odds) >> RANGE_LEARN_SHIFT);
    }
    range_refill(range);
    return bit;
}

/* A number, highest bit first. The bits so far, after a leading 1, index the odds of the next. */
static inline unsigned range_tree(struct range *range, range_odds *tree, unsigned bits)
{
    unsigned node = 1;

    while (node < 1U << bits)
        node = node << 1 | range_bit(range, &tree[node]);
    return node - (1U << bits);
}

/* Likewise, lowest bit first. */
static inline unsigned range_reverse_tree(struct range *range, range_odds *tree, unsigned bits)
{
    unsigned reversed = range_tree(range, tree, bits);
    unsigned number = 0;

    for (unsigned i = 0; i < bits; i++)
        number = number << 1 | (reversed >> i & 1);
    return number;
}

/* A number whose bits all have even odds. */
static inline uint32_t range_plain_bits(struct range *range, unsigned bits)
{
    uint32_t number = 0;

    while (bits--) {
        range->range >>= 1;
        number <<= 1;
        if (range->code >= range->range) {
            range->code -= range->range;
            number |= 1;
        }
        range_refill(range);
    }
    return number;
}
