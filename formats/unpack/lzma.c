/*
 * LZMA is a series of literal bytes, matches, and "reps": matches at one of the latest distances.
 * The state stands for the kinds of the last few, and chooses the odds of the next.
 */
#include "formats/unpack/lzma.h"

#include "formats/unpack/job.h"

/* The properties are (pb * 5 + lp) * 9 + lc. */
#define LC_VALUES 9
#define LP_VALUES 5

#define LITERAL_STATES 7 /* in those below this, the last was a literal */
#define MIN_MATCH      2
#define PLAIN_SLOTS    4 /* these are the distance itself */

static const uint8_t after_literal[LZMA_STATES] = {0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 4, 5};
static const uint8_t after_match[LZMA_STATES] = {7, 7, 7, 7, 7, 7, 7, 10, 10, 10, 10, 10};
static const uint8_t after_rep[LZMA_STATES] = {8, 8, 8, 8, 8, 8, 8, 11, 11, 11, 11, 11};
static const uint8_t after_short_rep[LZMA_STATES] = {9, 9, 9, 9, 9, 9, 9, 11, 11, 11, 11, 11};

bool lzma_reset(struct lzma *lzma, uint8_t properties)
{
    range_odds *odds = (range_odds *)&lzma->odds;

    lzma->lc = properties % LC_VALUES;
    lzma->lp = properties / LC_VALUES % LP_VALUES;
    lzma->pb = properties / LC_VALUES / LP_VALUES;
    lzma->state = 0;
    memset(lzma->reps, 0, sizeof(lzma->reps));
    for (size_t i = 0; i < sizeof(lzma->odds) / sizeof(range_odds); i++)
        odds[i] = RANGE_EVEN_ODDS;
    return lzma->lc + lzma->lp <= LZMA_MAX_CONTEXT_BITS && lzma->pb <= LZMA_MAX_CONTEXT_BITS;
}

static uint8_t read_literal(struct lzma *lzma, struct range *range, const uint8_t *dictionary,
                            uint64_t at)
{
    unsigned last = at ? dictionary[at - 1] : 0;
    uint64_t context = (at & (BIT(lzma->lp) - 1)) << lzma->lc | last >> (8 - lzma->lc);
    range_odds(*trees)[UINT8_MAX + 1] = lzma->odds.literals[context];
    unsigned node = 1;

    /* After a match, the byte that would have continued it is a hint, until a bit differs. */
    if (lzma->state >= LITERAL_STATES) {
        unsigned hint = dictionary[at - lzma->reps[0] - 1];
        bool agrees = true;

        for (unsigned shift = 8; agrees && shift--;) {
            unsigned expected = hint >> shift & 1;

            node = node << 1 | range_bit(range, &trees[1 + expected][node]);
            agrees = (node & 1) == expected;
        }
    }
    while (node <= UINT8_MAX)
        node = node << 1 | range_bit(range, &trees[0][node]);
    lzma->state = after_literal[lzma->state];
    return (uint8_t)node;
}

static unsigned read_length(struct range *range, struct lzma_lengths *odds, unsigned context)
{
    if (!range_bit(range, &odds->choices[0]))
        return MIN_MATCH + range_tree(range, odds->low[context], LZMA_SHORT_BITS);
    if (!range_bit(range, &odds->choices[1]))
        return MIN_MATCH + (1U << LZMA_SHORT_BITS) +
               range_tree(range, odds->middle[context], LZMA_SHORT_BITS);
    return MIN_MATCH + (2U << LZMA_SHORT_BITS) + range_tree(range, odds->high, LZMA_LONG_BITS);
}

/* A slot gives the two highest bits of the distance, and the number of the others. */
static uint32_t read_distance(struct range *range, struct lzma_odds *odds, unsigned length)
{
    uint64_t class = min_u64(length - MIN_MATCH, LZMA_LENGTH_CLASSES - 1);
    unsigned slot = range_tree(range, odds->slots[class], LZMA_SLOT_BITS);
    unsigned bits = slot / 2 - 1;
    uint32_t distance;

    if (slot < PLAIN_SLOTS)
        return slot;
    distance = (2 | (slot & 1)) << bits;
    if (slot < LZMA_MODELLED_SLOTS)
        return distance + range_reverse_tree(range, odds->low_bits[slot], bits);
    distance += range_plain_bits(range, bits - LZMA_ALIGN_BITS) << LZMA_ALIGN_BITS;
    return distance + range_reverse_tree(range, odds->align, LZMA_ALIGN_BITS);
}

/* Puts a distance first, and drops the one at `index`. */
static void promote(struct lzma *lzma, unsigned index, uint32_t distance)
{
    for (; index > 0; index--)
        lzma->reps[index] = lzma->reps[index - 1];
    lzma->reps[0] = distance;
}

/* Returns the length, and leaves the distance in reps[0]. */
static unsigned read_match(struct lzma *lzma, struct range *range, unsigned context)
{
    struct lzma_odds *odds = &lzma->odds;
    unsigned state = lzma->state;
    unsigned index = 0;

    if (!range_bit(range, &odds->is_rep[state])) {
        unsigned length = read_length(range, &odds->match_lengths, context);

        promote(lzma, LZMA_REPS - 1, read_distance(range, odds, length));
        lzma->state = after_match[state];
        return length;
    }
    while (index < LZMA_REPS - 1 && range_bit(range, &odds->is_older_rep[index][state]))
        index++;
    if (index == 0 && !range_bit(range, &odds->is_rep0_long[state][context])) {
        lzma->state = after_short_rep[state];
        return 1;
    }
    promote(lzma, index, lzma->reps[index]);
    lzma->state = after_rep[state];
    return read_length(range, &odds->rep_lengths, context);
}

FLATTEN bool lzma_decode(struct lzma *lzma, struct source input, uint8_t *dictionary,
                         uint64_t filled, uint64_t size)
{
    uint64_t end = filled + size;
    struct range range;

    if (!range_begin(&range, input))
        return false;
    while (filled < end) {
        unsigned context = (unsigned)(filled & (BIT(lzma->pb) - 1));
        unsigned length = 1;

        if (range_bit(&range, &lzma->odds.is_match[lzma->state][context])) {
            length = read_match(lzma, &range, context);
            if (lzma->reps[0] >= filled || length > end - filled)
                return false;
            job_copy(dictionary + filled, dictionary + filled - lzma->reps[0] - 1, length);
        } else {
            dictionary[filled] = read_literal(lzma, &range, dictionary, filled);
        }
        filled += length;
    }
    return range_is_done(&range);
}
