/* A stream is a header, blocks, an index that repeats the blocks' sizes, and a footer. */
#include "formats/unpack/xz.h"

#include "formats/crc32.h"
#include "formats/sha256.h"
#include "formats/unpack/crc64.h"
#include "formats/unpack/lzma2.h"
#include "formats/unpack/x86_filter.h"
#include "lib/format.h"

#define HEADER_MAGIC    "\3757zXZ" /* with its final zero */
#define FOOTER_MAGIC    0x5a59
#define UNIT            4 /* each part is padded with zeros to a multiple of this */
#define INDEX_INDICATOR 0

#define NUMBER_BITS 7 /* in each byte; the eighth says that another follows */
#define NUMBER_MORE 0x80U

#define BLOCK_EXTRA_FILTERS     0x03U
#define BLOCK_RESERVED          0x3cU
#define BLOCK_HAS_PACKED_SIZE   0x40U
#define BLOCK_HAS_UNPACKED_SIZE 0x80U
#define UNSTATED                UINT64_MAX

#define FILTER_X86          0x04
#define FILTER_LZMA2        0x21
#define MAX_DICTIONARY_CODE 40

/* The stream's flags, as a little-endian number. */
enum check {
    CHECK_NONE = 0,
    CHECK_CRC32 = 0x100,
    CHECK_CRC64 = 0x400,
    CHECK_SHA256 = 0xa00,
};

struct block_header {
    uint64_t packed_size;
    uint64_t unpacked_size;
    bool is_x86;
    uint32_t x86_start;
};

/* Stands for the list of the blocks' sizes, which is too long to keep. */
struct summary {
    uint64_t count;
    uint64_t crc;
};

static void summarise(struct summary *summary, uint64_t unpadded_size, uint64_t unpacked_size)
{
    const uint64_t sizes[] = {unpadded_size, unpacked_size};

    summary->count++;
    summary->crc = crc64_add(summary->crc, sizes, sizeof(sizes));
}

/* One that is too long gives a value that no size can have. */
static uint64_t read_number(struct source *source)
{
    uint64_t number = 0;

    for (unsigned shift = 0; shift < 63; shift += NUMBER_BITS) {
        uint8_t byte = source_byte(source);

        number |= (uint64_t)(byte & ~NUMBER_MORE) << shift;
        if (!(byte & NUMBER_MORE))
            return number;
    }
    return BIT(63);
}

static bool skip_padding(struct source *source, const uint8_t *start)
{
    return source_number(source, (unsigned)(start - source->next) % UNIT) == 0;
}

/* Reads the CRC of all that was read since `start`. */
static bool crc_follows(struct source *source, const uint8_t *start)
{
    uint32_t crc = crc32_add(0, start, (size_t)(source->next - start));

    return source_number(source, sizeof(crc)) == crc && !source->ran_out;
}

static bool read_filters(struct job *job, struct source *fields, unsigned count,
                         struct block_header *header)
{
    static const char unknown[] = "it uses a filter other than --x86 and --lzma2";

    header->is_x86 = count > 1;
    if (header->is_x86) {
        uint64_t size;

        if (read_number(fields) != FILTER_X86 || count > 2)
            return job_fail(job, unknown);
        size = read_number(fields);
        if (size != 0 && size != sizeof(header->x86_start))
            return job_damaged(job);
        header->x86_start = (uint32_t)source_number(fields, (unsigned)size);
    }
    if (read_number(fields) != FILTER_LZMA2)
        return job_fail(job, unknown);
    /* The dictionary's size does not matter, since all of the output is at hand. */
    return (read_number(fields) == 1 && source_byte(fields) <= MAX_DICTIONARY_CODE) ||
           job_damaged(job);
}

static bool read_block_header(struct job *job, struct block_header *header)
{
    const uint8_t *start = job->input.next;
    unsigned size = source_byte(&job->input) * UNIT;
    struct source fields = source_split(&job->input, size - 1);
    uint8_t flags = source_byte(&fields);

    if (!crc_follows(&job->input, start) || flags & BLOCK_RESERVED)
        return job_damaged(job);
    header->packed_size = flags & BLOCK_HAS_PACKED_SIZE ? read_number(&fields) : UNSTATED;
    header->unpacked_size = flags & BLOCK_HAS_UNPACKED_SIZE ? read_number(&fields) : UNSTATED;
    if (!read_filters(job, &fields, 1 + (flags & BLOCK_EXTRA_FILTERS), header))
        return false;
    while (fields.left) {
        if (source_byte(&fields))
            return job_damaged(job);
    }
    return !fields.ran_out || job_damaged(job);
}

static unsigned size_of(enum check check)
{
    if (check == CHECK_SHA256)
        return SHA256_DIGITS / 2;
    if (check == CHECK_CRC64)
        return sizeof(uint64_t);
    return check == CHECK_CRC32 ? sizeof(uint32_t) : 0;
}

static bool check_holds(enum check check, struct source stated, const uint8_t *data, uint64_t size)
{
    struct sha256 digest;

    if (check == CHECK_CRC32)
        return source_number(&stated, size_of(check)) == crc32_add(0, data, size);
    if (check == CHECK_CRC64)
        return source_number(&stated, size_of(check)) == crc64_add(0, data, size);
    if (check == CHECK_NONE)
        return true;
    for (size_t i = 0; i < SHA256_DIGITS; i += 2)
        format(digest.text + i, sizeof(digest.text) - i, "%02x", source_byte(&stated));
    return strcmp(digest.text, sha256_of(data, size).text) == 0;
}

static bool is_as_stated(uint64_t size, uint64_t stated)
{
    return stated == UNSTATED || stated == size;
}

static bool read_block(struct job *job, enum check check, struct summary *summary)
{
    const uint8_t *start = job->input.next;
    uint64_t first = job->written;
    struct block_header header = {0};
    struct source stated_check;
    const uint8_t *data;
    uint64_t size;

    if (!read_block_header(job, &header))
        return false;
    data = job->input.next;
    if (!lzma2_read(job))
        return false;
    size = job->written - first;
    summarise(summary, (uint64_t)(job->input.next - start) + size_of(check), size);
    if (!is_as_stated((uint64_t)(job->input.next - data), header.packed_size) ||
        !is_as_stated(size, header.unpacked_size) || !skip_padding(&job->input, start))
        return job_damaged(job);
    stated_check = source_split(&job->input, size_of(check));
    if (!job->output)
        return true;
    if (header.is_x86)
        x86_filter_undo(job->output + first, size, header.x86_start);
    return check_holds(check, stated_check, job->output + first, size) ||
           job_fail(job, "its checksum is wrong, so it is damaged");
}

static bool index_agrees(struct source *input, const struct summary *blocks)
{
    const uint8_t *start = input->next;
    struct summary listed = {0};

    if (source_byte(input) != INDEX_INDICATOR || read_number(input) != blocks->count)
        return false;
    while (listed.count < blocks->count) {
        uint64_t unpadded_size = read_number(input);

        summarise(&listed, unpadded_size, read_number(input));
    }
    return listed.crc == blocks->crc && skip_padding(input, start) && crc_follows(input, start);
}

static bool footer_agrees(struct source *input, uint64_t index_size, enum check check)
{
    uint64_t crc = source_number(input, sizeof(uint32_t));
    struct source fields = source_split(input, sizeof(uint32_t) + sizeof(uint16_t));

    return crc == crc32_add(0, fields.next, fields.left) &&
           (source_number(&fields, sizeof(uint32_t)) + 1) * UNIT == index_size &&
           source_number(&fields, sizeof(uint16_t)) == check &&
           source_number(input, sizeof(uint16_t)) == FOOTER_MAGIC;
}

static bool read_stream(struct job *job)
{
    struct source *input = &job->input;
    struct summary blocks = {0};
    const uint8_t *start;
    enum check check;

    source_split(input, sizeof(HEADER_MAGIC));
    start = input->next;
    check = (enum check)source_number(input, sizeof(uint16_t));
    if (!crc_follows(input, start))
        return job_damaged(job);
    if (check != CHECK_NONE && !size_of(check))
        return job_fail(job, "it has an unknown kind of checksum");
    while (input->left && *input->next != INDEX_INDICATOR) {
        if (!read_block(job, check, &blocks))
            return false;
    }
    start = input->next;
    return (index_agrees(input, &blocks) &&
            footer_agrees(input, (uint64_t)(input->next - start), check)) ||
           job_damaged(job);
}

bool xz_recognise(const struct source *source)
{
    return source_starts_with(source, HEADER_MAGIC, sizeof(HEADER_MAGIC));
}

bool xz_read(struct job *job)
{
    static const uint8_t padding[UNIT];

    while (xz_recognise(&job->input)) {
        if (!read_stream(job))
            return false;
        while (source_starts_with(&job->input, padding, sizeof(padding)))
            source_split(&job->input, sizeof(padding));
    }
    return true;
}
