/*
 * After a block's literals come its sequences. Each copies some of the literals and then a match.
 * Its three numbers are each a code in FSE, and some extra bits.
 */
#include "formats/unpack/zstd_block.h"

/* The first byte of the number of sequences. */
#define COUNT_TWO_BYTES   0x80U
#define COUNT_THREE_BYTES 0xffU

#define SEQUENCES_PER_PAUSE 1024

#define MODE_BITS      2
#define MODES_RESERVED 0x03U

enum mode {
    MODE_PREDEFINED,
    MODE_RLE,
    MODE_COMPRESSED,
    MODE_REPEAT,
};

struct length_code {
    uint32_t baseline;
    uint8_t bits;
};

struct sequence {
    uint32_t literals_length;
    uint32_t offset;
    uint32_t match_length;
};

#define FIRST_LONG_LITERALS 16 /* lower codes are the length itself */
#define FIRST_LONG_MATCH    32 /* lower codes are the length less MIN_MATCH */
#define MIN_MATCH           3
#define OFFSET_CODES        32

/* clang-format off */
static const struct length_code long_literals[] = {
    {16, 1}, {18, 1}, {20, 1}, {22, 1}, {24, 2}, {28, 2}, {32, 3}, {40, 3}, {48, 4}, {64, 6},
    {128, 7}, {256, 8}, {512, 9}, {1024, 10}, {2048, 11}, {4096, 12}, {8192, 13}, {16384, 14},
    {32768, 15}, {65536, 16},
};

static const struct length_code long_matches[] = {
    {35, 1}, {37, 1}, {39, 1}, {41, 1}, {43, 2}, {47, 2}, {51, 3}, {59, 3}, {67, 4}, {83, 4},
    {99, 5}, {131, 7}, {259, 8}, {515, 9}, {1027, 10}, {2051, 11}, {4099, 12}, {8195, 13},
    {16387, 14}, {32771, 15}, {65539, 16},
};

static const struct {
    unsigned max_log;
    unsigned code_count;
    struct fse_distribution predefined;
} fields[ZSTD_FIELDS] = {
    [ZSTD_LITERALS_LENGTH] = {9, FIRST_LONG_LITERALS + ARRAY_SIZE(long_literals), {6, 36, {
        4, 3, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 2, 1, 1, 1,
        1, 1, -1, -1, -1, -1}}},
    [ZSTD_OFFSET] = {8, OFFSET_CODES, {5, 29, {
        1, 1, 1, 1, 1, 1, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, -1, -1, -1, -1, -1}}},
    [ZSTD_MATCH_LENGTH] = {9, FIRST_LONG_MATCH + ARRAY_SIZE(long_matches), {6, 53, {
        1, 4, 3, 2, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
        1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, -1, -1, -1, -1, -1, -1, -1}}},
};
/* clang-format on */

void zstd_block_begin_frame(struct job *job)
{
    static const uint32_t first_repeats[ZSTD_REPEATS] = {1, 4, 8};
    struct zstd_decoder *decoder = job->workspace;

    decoder->frame_start = job->written;
    memcpy(decoder->repeats, first_repeats, sizeof(first_repeats));
    decoder->has_tables = false;
    decoder->literals.code.bits = 0;
}

static uint64_t read_count(struct source *block)
{
    uint8_t first = source_byte(block);

    if (first < COUNT_TWO_BYTES)
        return first;
    return ((first - COUNT_TWO_BYTES) << 8) +
           source_number(block, first == COUNT_THREE_BYTES ? 2 : 1);
}

static bool read_table(struct zstd_decoder *decoder, struct source *block, enum zstd_field field,
                       enum mode mode)
{
    struct fse_table *table = &decoder->tables[field];

    switch (mode) {
    case MODE_PREDEFINED:
        fse_build(table, &fields[field].predefined);
        return true;
    case MODE_RLE:
        table->log = 0;
        table->states[0] = (struct fse_state){.symbol = source_byte(block)};
        return table->states[0].symbol < fields[field].code_count;
    case MODE_COMPRESSED:
        return fse_read(table, block, fields[field].max_log, fields[field].code_count);
    default:
        return decoder->has_tables;
    }
}

static bool read_tables(struct zstd_decoder *decoder, struct source *block)
{
    unsigned modes = source_byte(block);

    for (enum zstd_field field = 0; field < ZSTD_FIELDS; field++) {
        enum mode mode = (modes >> (ZSTD_FIELDS - field) * MODE_BITS) % BIT(MODE_BITS);

        if (!read_table(decoder, block, field, mode))
            return false;
    }
    decoder->has_tables = true;
    return !(modes & MODES_RESERVED);
}

static uint32_t read_length(struct bits *bits, const struct length_code *code)
{
    return code->baseline + bits_take(bits, code->bits);
}

/*
 * The lowest values name the latest offsets. Without literals the very latest would be pointless,
 * so they then shift by one, and the last means one less than the latest.
 */
static uint32_t resolve_offset(uint32_t repeats[ZSTD_REPEATS], uint32_t value, bool has_literals)
{
    uint32_t index = value > ZSTD_REPEATS ? ZSTD_REPEATS : value - has_literals;
    uint32_t offset = value - ZSTD_REPEATS;

    if (value <= ZSTD_REPEATS)
        offset = index < ZSTD_REPEATS ? repeats[index] : repeats[0] - 1;
    if (index > 1)
        repeats[2] = repeats[1];
    if (index > 0)
        repeats[1] = repeats[0];
    repeats[0] = offset;
    return offset;
}

static struct sequence read_sequence(struct zstd_decoder *decoder, struct bits *bits,
                                     const struct fse_state *const states[ZSTD_FIELDS])
{
    unsigned literals = states[ZSTD_LITERALS_LENGTH]->symbol;
    unsigned match = states[ZSTD_MATCH_LENGTH]->symbol;
    unsigned offset_bits = states[ZSTD_OFFSET]->symbol;
    uint32_t value = (1U << offset_bits) + bits_take(bits, offset_bits);
    struct sequence sequence = {.literals_length = literals, .match_length = match + MIN_MATCH};

    if (match >= FIRST_LONG_MATCH)
        sequence.match_length = read_length(bits, &long_matches[match - FIRST_LONG_MATCH]);
    if (literals >= FIRST_LONG_LITERALS)
        sequence.literals_length =
            read_length(bits, &long_literals[literals - FIRST_LONG_LITERALS]);
    sequence.offset = resolve_offset(decoder->repeats, value, sequence.literals_length > 0);
    return sequence;
}

static bool execute(struct job *job, struct sequence sequence, struct source *literals)
{
    const struct zstd_decoder *decoder = job->workspace;
    struct source taken = source_split(literals, sequence.literals_length);
    uint64_t match = job->written + taken.left;

    if (taken.ran_out || !sequence.offset || sequence.offset > match - decoder->frame_start ||
        !job_has_room(job, taken.left + sequence.match_length))
        return false;
    job_copy(job->output + job->written, taken.next, taken.left);
    job_copy(job->output + match, job->output + match - sequence.offset, sequence.match_length);
    job->written = match + sequence.match_length;
    return true;
}

static FLATTEN bool run_sequences(struct job *job, struct source stream, uint64_t count,
                                  struct source *literals)
{
    static const uint8_t update_order[] = {ZSTD_LITERALS_LENGTH, ZSTD_MATCH_LENGTH, ZSTD_OFFSET};
    struct zstd_decoder *decoder = job->workspace;
    const struct fse_state *states[ZSTD_FIELDS];
    struct bits bits = bits_open(stream);

    for (enum zstd_field field = 0; field < ZSTD_FIELDS; field++)
        states[field] = fse_first(&decoder->tables[field], &bits);
    while (execute(job, read_sequence(decoder, &bits, states), literals)) {
        if (--count == 0)
            return bits.left == 0;
        if (count % SEQUENCES_PER_PAUSE == 0)
            job_pause(job);
        for (size_t i = 0; i < ARRAY_SIZE(update_order); i++) {
            enum zstd_field field = update_order[i];

            states[field] = fse_next(&decoder->tables[field], states[field], &bits);
        }
    }
    return false;
}

bool zstd_block_decode(struct job *job, struct source block)
{
    struct zstd_decoder *decoder = job->workspace;
    struct source literals;
    uint64_t count;

    if (!zstd_literals_read(job, &decoder->literals, &block, &literals))
        return job_damaged(job);
    count = read_count(&block);
    if (count ? !read_tables(decoder, &block) || !run_sequences(job, block, count, &literals)
              : !source_is_done(&block))
        return job_damaged(job);
    return job_store(job, literals);
}
