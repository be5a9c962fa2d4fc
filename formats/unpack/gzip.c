/* The gzip wrapping: a header, a DEFLATE stream, and the CRC and size of what that holds. */
#include "formats/unpack/gzip.h"

#include "formats/crc32.h"
#include "formats/format.h"

#define MAGIC          "\x1f\x8b"
#define METHOD_DEFLATE 8
#define FHCRC          BIT(1)
#define FEXTRA         BIT(2)
#define FNAME          BIT(3)
#define FCOMMENT       BIT(4)
#define FRESERVED      0xe0

#define MAX_HEADER_SIZE (128 * KIB)

struct PACKED header {
    char magic[2];
    uint8_t method;
    uint8_t flags;
    uint32_t time;
    uint8_t extra_flags;
    uint8_t system;
};

struct PACKED trailer {
    uint32_t crc;
    uint32_t size;
};

static bool fail(struct kernel_error *error, const char *reason)
{
    return kernel_fail(error, KERNEL_BLAME_IMAGE, "the gzipped kernel cannot be unpacked: %s",
                       reason);
}

bool gzip_recognise(const void *data, uint64_t size)
{
    return size >= strlen(MAGIC) && memcmp(data, MAGIC, strlen(MAGIC)) == 0;
}

static uint64_t skip_text(const uint8_t *bytes, uint64_t at, uint64_t end)
{
    while (at < end && bytes[at])
        at++;
    return at + 1;
}

/*
 * The header's size, or a value above `end` if it does not end by then. The trailer lies past
 * `end`.
 */
static uint64_t header_size(const uint8_t *bytes, uint64_t end)
{
    uint8_t flags = ((const struct header *)bytes)->flags;
    uint64_t at = sizeof(struct header);

    if (flags & FEXTRA)
        at += sizeof(uint16_t) + (bytes[at] | bytes[at + 1] << 8);
    if (flags & FNAME)
        at = skip_text(bytes, at, end);
    if (flags & FCOMMENT)
        at = skip_text(bytes, at, end);
    return flags & FHCRC ? at + sizeof(uint16_t) : at;
}

bool gzip_open(struct gzip_file *file, const void *data, uint64_t size, struct kernel_error *error)
{
    const struct header *header = data;
    const uint8_t *bytes = data;
    const struct trailer *trailer;
    uint64_t start;
    uint64_t end;

    if (size < sizeof(*header) + sizeof(*trailer))
        return fail(error, "it is truncated");
    if (header->method != METHOD_DEFLATE || header->flags & FRESERVED)
        return fail(error, "its header is damaged");
    end = size - sizeof(*trailer);
    start = header_size(bytes, min_u64(end, MAX_HEADER_SIZE));
    if (start > min_u64(end, MAX_HEADER_SIZE))
        return fail(error, "its header is truncated or damaged");
    trailer = (const struct trailer *)(bytes + end);
    if (trailer->size > PACKED_MAX_SIZE)
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the gzipped kernel is truncated or too large: it claims to hold %lluM, "
                           "and the limit is %lluM",
                           align_up(trailer->size, MIB) / MIB, PACKED_MAX_SIZE / MIB);
    *file = (struct gzip_file){bytes + start, end - start, trailer->crc, trailer->size};
    return true;
}

void gzip_begin(struct gzip *gzip, const struct gzip_file *file, void *output)
{
    inflate_begin(&gzip->inflate, file->stream, file->stream_size, output, file->size);
    gzip->expected_crc = file->crc;
    gzip->crc = 0;
}

static bool check_end(const struct gzip *gzip, struct kernel_error *error)
{
    const struct inflate *stream = &gzip->inflate;

    if (stream->status == INFLATE_DAMAGED)
        return fail(error, "its data is damaged");
    if (stream->status == INFLATE_TOO_MANY_BLOCKS)
        return fail(error, "it has an absurd number of blocks");
    if (stream->status == INFLATE_TRUNCATED)
        return fail(error, "it is truncated");
    if (stream->status == INFLATE_OVERFLOW || stream->written != stream->capacity ||
        align_up(stream->position, 8) != stream->input_bits)
        return fail(error, "its size is not the one stated at its end, so it is damaged, "
                           "truncated, padded, or several files joined");
    return gzip->crc == gzip->expected_crc || fail(error, "its CRC is wrong, so it is damaged");
}

enum gzip_result gzip_step(struct gzip *gzip, struct kernel_error *error)
{
    struct inflate *stream = &gzip->inflate;
    uint64_t before = stream->written;

    inflate_step(stream);
    gzip->crc = crc32_add(gzip->crc, stream->output + before, stream->written - before);
    if (stream->status == INFLATE_BUSY)
        return GZIP_BUSY;
    return check_end(gzip, error) ? GZIP_DONE : GZIP_FAILED;
}
