/* A frame is a header, blocks, and perhaps a checksum. Its header need not state its size. */
#include "formats/unpack/zstd.h"

#include "formats/unpack/xxh64.h"
#include "formats/unpack/zstd_block.h"

#define FRAME_MAGIC        0xfd2fb528
#define SKIPPABLE_MAGIC    0x184d2a50
#define SKIPPABLE_VARIANTS 16

#define FRAME_DICTIONARY_FLAG(descriptor) ((descriptor)&3U)
#define FRAME_HAS_CHECKSUM                0x04U
#define FRAME_RESERVED                    0x08U
#define FRAME_SINGLE_SEGMENT              0x20U
#define FRAME_SIZE_FLAG(descriptor)       ((descriptor) >> 6)
#define TWO_BYTE_SIZE_BASE                256

#define WINDOW_EIGHTHS(descriptor)  ((descriptor)&7U)
#define WINDOW_EXPONENT(descriptor) ((descriptor) >> 3)

#define BLOCK_HEADER_SIZE  3
#define BLOCK_IS_LAST      0x01U
#define BLOCK_TYPE(header) ((header) >> 1 & 3U)
#define BLOCK_SIZE(header) ((header) >> 3)

enum block_type {
    BLOCK_RAW,
    BLOCK_RLE,
    BLOCK_COMPRESSED,
};

struct frame {
    bool has_checksum;
    bool has_size;
    uint64_t size;
    uint64_t max_block_size;
};

static bool read_header(struct job *job, struct frame *frame)
{
    struct source *input = &job->input;
    uint8_t descriptor = source_byte(input);
    bool is_single = descriptor & FRAME_SINGLE_SEGMENT;
    uint8_t window = is_single ? 0 : source_byte(input);
    uint64_t window_size = (KIB << WINDOW_EXPONENT(window)) / 8 * (8 + WINDOW_EIGHTHS(window));
    uint64_t dictionary = source_number(input, (1U << FRAME_DICTIONARY_FLAG(descriptor)) / 2);
    unsigned size_bytes =
        FRAME_SIZE_FLAG(descriptor) ? 1U << FRAME_SIZE_FLAG(descriptor) : is_single;

    frame->has_checksum = descriptor & FRAME_HAS_CHECKSUM;
    frame->has_size = size_bytes > 0;
    frame->size = source_number(input, size_bytes) + (size_bytes == 2 ? TWO_BYTE_SIZE_BASE : 0);
    /* Beyond this the window does not matter, since all of the output is at hand. */
    frame->max_block_size = min_u64(is_single ? frame->size : window_size, ZSTD_MAX_BLOCK_SIZE);
    if (descriptor & FRAME_RESERVED)
        return job_damaged(job);
    return !dictionary || job_fail(job, "it needs a dictionary");
}

static bool fill(struct job *job, uint8_t byte, uint64_t size)
{
    if (!job_has_room(job, size))
        return false;
    if (job->output)
        memset(job->output + job->written, byte, size);
    job->written += size;
    return true;
}

static bool read_block(struct job *job, const struct frame *frame, uint64_t header)
{
    uint64_t size = BLOCK_SIZE(header);
    struct source block = source_split(&job->input, BLOCK_TYPE(header) == BLOCK_RLE ? 1 : size);

    if (job->input.ran_out || size > ZSTD_MAX_BLOCK_SIZE)
        return job_damaged(job);
    switch (BLOCK_TYPE(header)) {
    case BLOCK_RAW:
        return job_store(job, block);
    case BLOCK_RLE:
        return fill(job, source_byte(&block), size);
    case BLOCK_COMPRESSED:
        if (job->output)
            return zstd_block_decode(job, block);
        job->is_estimate |= !frame->has_size;
        return fill(job, 0, frame->max_block_size);
    default:
        return job_damaged(job);
    }
}

static bool read_blocks(struct job *job, const struct frame *frame)
{
    uint64_t header;

    if (job->output)
        zstd_block_begin_frame(job);
    do {
        uint64_t before = job->written;

        header = source_number(&job->input, BLOCK_HEADER_SIZE);
        if (!job_begin_block(job) || !read_block(job, frame, header))
            return false;
        if (job->written - before > frame->max_block_size)
            return job_damaged(job);
    } while (!(header & BLOCK_IS_LAST));
    return true;
}

static bool read_frame(struct job *job)
{
    uint64_t start = job->written;
    struct frame frame;
    uint64_t checksum;
    uint64_t size;

    if (!read_header(job, &frame) || !read_blocks(job, &frame))
        return false;
    checksum = source_number(&job->input, frame.has_checksum ? sizeof(uint32_t) : 0);
    size = job->written - start;
    if (job->input.ran_out)
        return job_damaged(job);
    if (frame.has_size && (job->output ? frame.size != size : frame.size > size))
        return job_fail(job, "its size is not the one stated in its header");
    if (frame.has_size)
        job->written = start + frame.size;
    return !job->output || !frame.has_checksum ||
           checksum == (uint32_t)xxh64(job->output + start, size) ||
           job_fail(job, "its checksum is wrong, so it is damaged");
}

bool zstd_recognise(const struct source *source)
{
    struct source copy = *source;
    uint64_t magic = source_number(&copy, sizeof(uint32_t));

    return magic == FRAME_MAGIC || magic - SKIPPABLE_MAGIC < SKIPPABLE_VARIANTS;
}

bool zstd_read_frame(struct job *job)
{
    struct source *input = &job->input;

    if (!zstd_recognise(input))
        return job_damaged(job);
    if (source_number(input, sizeof(uint32_t)) == FRAME_MAGIC)
        return read_frame(job);
    source_split(input, source_number(input, sizeof(uint32_t)));
    return true;
}

bool zstd_read(struct job *job)
{
    while (zstd_recognise(&job->input)) {
        if (!zstd_read_frame(job))
            return false;
    }
    return !job->input.ran_out || job_damaged(job);
}
