/*
 * DEFLATE. A stream is a series of blocks, each stored as it is or written in two Huffman codes:
 * one for literal bytes and the lengths of matches, one for the distances back to those matches.
 *
 * The first fault is kept in `status`, and reading past the end gives zeros, so only the code
 * that writes output needs to check.
 */
#include "formats/unpack/inflate.h"

#include "lib/string.h"

#define END_OF_BLOCK     256
#define FIRST_LENGTH     257
#define LONGEST_LENGTH   285 /* the symbol for MAX_MATCH */
#define MIN_MATCH        3
#define MAX_MATCH        258
#define DISTANCE_SYMBOLS 30
#define MAX_DISTANCES    32 /* includes the two symbols that have a code but no meaning */

enum block_type {
    BLOCK_STORED,
    BLOCK_FIXED,
    BLOCK_DYNAMIC
};

/* The symbols that describe a dynamic block's codes. Lower ones are lengths. */
enum {
    REPEAT_LAST = 16,
    REPEAT_ZERO,
    REPEAT_ZERO_LONG,
    LENGTH_SYMBOLS
};

static void stop(struct inflate *stream, enum inflate_status status)
{
    if (stream->status == INFLATE_BUSY)
        stream->status = status;
}

/* At least the next 25 bits. */
static inline uint32_t peek(const struct inflate *stream)
{
    const uint8_t *next = stream->input + stream->position / 8;
    uint64_t left = stream->input_bits / 8 - stream->position / 8;
    uint32_t word = 0;

    if (likely(left >= sizeof(word))) {
        __builtin_memcpy(&word, next, sizeof(word));
    } else {
        for (unsigned i = 0; i < left; i++)
            word |= (uint32_t)next[i] << (8 * i);
    }
    return word >> (stream->position % 8);
}

static inline void skip(struct inflate *stream, uint64_t bits)
{
    if (likely(bits <= stream->input_bits - stream->position))
        stream->position += bits;
    else
        stop(stream, INFLATE_TRUNCATED);
}

static inline unsigned take(struct inflate *stream, unsigned bits)
{
    unsigned value = peek(stream) & ((1U << bits) - 1);

    skip(stream, bits);
    return value;
}

/* Huffman codes are packed from their highest bit on, unlike other numbers (RFC 1951, 3.1.1). */
static void add_quick(struct inflate_code *code, unsigned bits, struct inflate_match match)
{
    size_t index = 0;

    for (unsigned i = 0; i < match.length; i++)
        index = index << 1 | (bits >> i & 1);
    for (; index < ARRAY_SIZE(code->quick); index += BIT(match.length))
        code->quick[index] = match;
}

/*
 * Shorter codes come first, and codes of one length count up with their symbols (RFC 1951, 3.2.2).
 */
static void build_code(struct inflate *stream, struct inflate_code *code, const uint8_t *lengths,
                       unsigned count)
{
    unsigned next_bits = 0;
    unsigned used = 0;

    memset(code, 0, sizeof(*code));
    for (uint16_t length = 1; length <= INFLATE_MAX_CODE_BITS; length++, next_bits *= 2) {
        for (unsigned symbol = 0; symbol < count; symbol++) {
            if (lengths[symbol] != length)
                continue;
            if (next_bits >= BIT(length))
                stop(stream, INFLATE_DAMAGED);
            if (length <= INFLATE_QUICK_BITS)
                add_quick(code, next_bits, (struct inflate_match){(uint16_t)symbol, length});
            code->counts[length]++;
            code->symbols[used++] = (uint16_t)symbol;
            next_bits++;
        }
    }
}

static unsigned take_long_symbol(struct inflate *stream, const struct inflate_code *code)
{
    uint32_t bits = peek(stream);
    unsigned rank = 0; /* among the codes of this length */
    unsigned shorter = 0;

    for (unsigned length = 1; length <= INFLATE_MAX_CODE_BITS; length++, bits >>= 1) {
        rank = 2 * rank + (bits & 1);
        if (rank < code->counts[length]) {
            skip(stream, length);
            return code->symbols[shorter + rank];
        }
        rank -= code->counts[length];
        shorter += code->counts[length];
    }
    stop(stream, INFLATE_DAMAGED);
    return 0;
}

static inline unsigned take_symbol(struct inflate *stream, const struct inflate_code *code)
{
    struct inflate_match match = code->quick[peek(stream) % ARRAY_SIZE(code->quick)];

    if (unlikely(!match.length))
        return take_long_symbol(stream, code);
    skip(stream, match.length);
    return match.symbol;
}

static void begin_stored(struct inflate *stream)
{
    stream->position = align_up(stream->position, 8);
    stream->stored_left = take(stream, 16);
    if ((take(stream, 16) ^ stream->stored_left) != UINT16_MAX)
        stop(stream, INFLATE_DAMAGED);
}

static void begin_fixed(struct inflate *stream)
{
    static const struct {
        uint16_t end;
        uint8_t length;
    } runs[] = {{144, 8}, {256, 9}, {280, 7}, {INFLATE_MAX_SYMBOLS, 8}};
    const uint8_t distance_bits = 5;
    uint8_t lengths[INFLATE_MAX_SYMBOLS];

    for (unsigned i = 0, start = 0; i < ARRAY_SIZE(runs); start = runs[i++].end)
        memset(lengths + start, runs[i].length, runs[i].end - start);
    build_code(stream, &stream->literals, lengths, INFLATE_MAX_SYMBOLS);
    memset(lengths, distance_bits, MAX_DISTANCES);
    build_code(stream, &stream->distances, lengths, MAX_DISTANCES);
}

/*
 * Fills `lengths`, which is zeroed. The field widths here and below are those of RFC 1951, 3.2.7.
 */
static void take_lengths(struct inflate *stream, const struct inflate_code *code, uint8_t *lengths,
                         unsigned count)
{
    for (unsigned at = 0, run; at < count; at += run) {
        unsigned symbol = take_symbol(stream, code);

        if (symbol < REPEAT_LAST)
            run = 1;
        else if (symbol == REPEAT_LAST)
            run = 3 + take(stream, 2);
        else
            run = symbol == REPEAT_ZERO ? 3 + take(stream, 3) : 11 + take(stream, 7);
        if (run > count - at || (symbol == REPEAT_LAST && at == 0)) {
            stop(stream, INFLATE_DAMAGED);
            return;
        }
        if (symbol <= REPEAT_LAST)
            memset(lengths + at, symbol == REPEAT_LAST ? lengths[at - 1] : (int)symbol, run);
    }
}

static void begin_dynamic(struct inflate *stream)
{
    static const uint8_t order[LENGTH_SYMBOLS] = {16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                                  11, 4,  12, 3, 13, 2, 14, 1, 15};
    uint8_t first_lengths[LENGTH_SYMBOLS] = {0};
    uint8_t lengths[INFLATE_MAX_SYMBOLS + MAX_DISTANCES] = {0};
    unsigned literal_count = FIRST_LENGTH + take(stream, 5);
    unsigned distance_count = 1 + take(stream, 5);
    unsigned first_count = 4 + take(stream, 4);

    /* The lengths of the two codes are themselves written in a code. */
    for (unsigned i = 0; i < first_count; i++)
        first_lengths[order[i]] = (uint8_t)take(stream, 3);
    build_code(stream, &stream->literals, first_lengths, LENGTH_SYMBOLS);
    take_lengths(stream, &stream->literals, lengths, literal_count + distance_count);
    build_code(stream, &stream->literals, lengths, literal_count);
    build_code(stream, &stream->distances, lengths + literal_count, distance_count);
}

static void begin_block(struct inflate *stream)
{
    unsigned type;

    if (++stream->block_count > INFLATE_MAX_BLOCKS)
        stop(stream, INFLATE_TOO_MANY_BLOCKS);
    stream->last_block = take(stream, 1);
    type = take(stream, 2);
    stream->place = type == BLOCK_STORED ? INFLATE_IN_STORED : INFLATE_IN_CODED;
    if (type == BLOCK_STORED)
        begin_stored(stream);
    else if (type == BLOCK_FIXED)
        begin_fixed(stream);
    else if (type == BLOCK_DYNAMIC)
        begin_dynamic(stream);
    else
        stop(stream, INFLATE_DAMAGED);
}

static void end_block(struct inflate *stream)
{
    stream->place = INFLATE_IN_HEADER;
    if (stream->last_block)
        stop(stream, INFLATE_DONE);
}

/* Takes room in the output. Returns NULL after any fault. */
static inline uint8_t *claim(struct inflate *stream, uint64_t size)
{
    if (size > stream->capacity - stream->written)
        stop(stream, INFLATE_OVERFLOW);
    if (stream->status != INFLATE_BUSY)
        return NULL;
    stream->written += size;
    return stream->output + stream->written - size;
}

static void continue_stored(struct inflate *stream)
{
    const uint8_t *from = stream->input + stream->position / 8;
    uint64_t size = min_u64(stream->stored_left, stream->step_size);
    uint8_t *to;

    skip(stream, 8 * size);
    to = claim(stream, size);
    if (to)
        memcpy(to, from, size);
    stream->stored_left -= (uint32_t)size;
    if (stream->stored_left == 0)
        end_block(stream);
}

/*
 * Decodes a length or a distance (RFC 1951, 3.2.5). Symbols come in groups. The first two groups
 * have no extra bits, and each later group has one more than the last.
 */
static inline unsigned take_amount(struct inflate *stream, unsigned symbol, unsigned group)
{
    unsigned extra_bits;

    if (symbol < 2 * group)
        return symbol;
    extra_bits = symbol / group - 1;
    return ((group + symbol % group) << extra_bits) + take(stream, extra_bits);
}

static void copy_match(struct inflate *stream, unsigned symbol)
{
    unsigned length = symbol >= LONGEST_LENGTH
                          ? MAX_MATCH
                          : MIN_MATCH + take_amount(stream, symbol - FIRST_LENGTH, 4);
    unsigned distance_symbol = take_symbol(stream, &stream->distances);
    unsigned distance = 1 + take_amount(stream, distance_symbol, 2);
    uint8_t *to;

    if (symbol > LONGEST_LENGTH || distance_symbol >= DISTANCE_SYMBOLS ||
        distance > stream->written)
        stop(stream, INFLATE_DAMAGED);
    to = claim(stream, length);
    /* Byte by byte, as a match may run into its own output. */
    for (unsigned i = 0; to && i < length; i++)
        to[i] = (to - distance)[i];
}

static void continue_coded(struct inflate *stream)
{
    uint64_t goal = stream->written + stream->step_size;

    while (stream->status == INFLATE_BUSY && stream->written < goal) {
        unsigned symbol = take_symbol(stream, &stream->literals);

        if (symbol < END_OF_BLOCK) {
            uint8_t *to = claim(stream, 1);

            if (to)
                *to = (uint8_t)symbol;
        } else if (symbol > END_OF_BLOCK) {
            copy_match(stream, symbol);
        } else {
            end_block(stream);
            return;
        }
    }
}

void inflate_begin(struct inflate *stream, const void *input, uint64_t size, void *output,
                   uint64_t capacity)
{
    *stream = (struct inflate){
        .input = input,
        .input_bits = 8 * size,
        .output = output,
        .capacity = capacity,
        .step_size = INFLATE_STEP_SIZE,
    };
}

enum inflate_status inflate_step(struct inflate *stream)
{
    if (stream->place == INFLATE_IN_HEADER)
        begin_block(stream);
    else if (stream->place == INFLATE_IN_STORED)
        continue_stored(stream);
    else
        continue_coded(stream);
    return stream->status;
}
