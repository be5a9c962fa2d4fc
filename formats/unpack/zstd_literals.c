/* The section's header has two bits each for its type and its format, and then one size or two. */
#include "formats/unpack/zstd_literals.h"

#include "formats/unpack/bits.h"

#define TYPE_BITS   2
#define FORMAT_BITS 2
#define STREAMS     4

enum type {
    RAW,
    RLE,
    COMPRESSED,
    TREELESS, /* with the last code */
};

struct layout {
    uint8_t header_size;
    uint8_t first_bit; /* of the unpacked size */
    uint8_t size_bits;
    bool is_split; /* into four streams */
};

/* By format. */
static const struct layout plain_layouts[] = {
    {1, 3, 5, false}, {2, 4, 12, false}, {1, 3, 5, false}, {3, 4, 20, false}};
static const struct layout coded_layouts[] = {
    {3, 4, 10, false}, {3, 4, 10, true}, {4, 4, 14, true}, {5, 4, 18, true}};

/* The sizes of the first three streams come first. */
static bool decode_split(struct job *job, struct zstd_literals *literals, struct source streams,
                         uint64_t count)
{
    struct source sizes = source_split(&streams, (STREAMS - 1) * sizeof(uint16_t));
    uint64_t share = align_up(count, STREAMS) / STREAMS;
    uint64_t done = 0;

    if (count < (STREAMS - 1) * share)
        return false;
    for (; sizes.left; done += share) {
        struct source stream = source_split(&streams, source_number(&sizes, sizeof(uint16_t)));

        if (!huffman_decode(job, &literals->code, stream, literals->bytes + done, share))
            return false;
    }
    return huffman_decode(job, &literals->code, streams, literals->bytes + done, count - done);
}

bool zstd_literals_read(struct job *job, struct zstd_literals *literals, struct source *block,
                        struct source *result)
{
    enum type type = bits_at(*block, 0, TYPE_BITS);
    unsigned format = bits_at(*block, TYPE_BITS, FORMAT_BITS);
    struct layout layout = type < COMPRESSED ? plain_layouts[format] : coded_layouts[format];
    struct source header = source_split(block, layout.header_size);
    uint64_t count = bits_at(header, layout.first_bit, layout.size_bits);
    struct source coded;

    if (count > sizeof(literals->bytes))
        return false;
    *result =
        type == RAW ? source_split(block, count) : (struct source){literals->bytes, count, false};
    if (type == RLE)
        memset(literals->bytes, source_byte(block), count);
    if (type < COMPRESSED)
        return !block->ran_out;
    coded =
        source_split(block, bits_at(header, layout.first_bit + layout.size_bits, layout.size_bits));
    if (type == COMPRESSED ? !huffman_read(&literals->code, &coded) : !literals->code.bits)
        return false;
    return layout.is_split ? decode_split(job, literals, coded, count)
                           : huffman_decode(job, &literals->code, coded, literals->bytes, count);
}
