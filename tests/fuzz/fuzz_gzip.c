/* The unpacking of gzipped kernels against zlib. Each input is tried as a file and as a stream. */
#include "formats/unpack/gzip.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>
#include <zlib.h>

#define MAX_OUTPUT     (3 * INFLATE_STEP_SIZE)
#define LONGEST_MATCH  258
#define GZIP_WINDOW    (MAX_WBITS + 16)
#define MEMORY_LEVEL   8
#define SEED_TEXT_SIZE 400

static uint8_t expected[MAX_OUTPUT];

/* The result is a heap block of `*size` bytes, or NULL. */
static uint8_t *unpack(const uint8_t *data, size_t data_size, size_t *size)
{
    static struct gzip gzip;
    struct kernel_error error = {0};
    enum gzip_result result = GZIP_BUSY;
    struct gzip_file file;
    uint8_t *output;

    if (!gzip_recognise(data, data_size) || !gzip_open(&file, data, data_size, &error))
        return NULL;
    REQUIRE(file.size <= PACKED_MAX_SIZE);
    if (file.size > MAX_OUTPUT)
        return NULL;
    output = fuzz_copy(NULL, file.size);
    gzip_begin(&gzip, &file, output);
    while (result == GZIP_BUSY) {
        uint64_t written = gzip.inflate.written;

        result = gzip_step(&gzip, &error);
        REQUIRE(gzip.inflate.written - written <= INFLATE_STEP_SIZE + LONGEST_MATCH);
    }
    *size = file.size;
    if (result == GZIP_DONE) {
        REQUIRE(crc32(0, output, file.size) == file.crc);
        return output;
    }
    REQUIRE(*error.text);
    free(output);
    return NULL;
}

/* Wraps the stream in what zlib makes of it. Whatever zlib accepts must come out the same. */
static void compare_stream(const uint8_t *data, size_t size)
{
    static const uint8_t header[10] = {0x1f, 0x8b, Z_DEFLATED};
    z_stream zlib = {.next_in = (uint8_t *)data, .avail_in = (uInt)size};
    uint32_t trailer[2];
    uint8_t *output;
    uint8_t *file;
    size_t length;
    bool sound;

    zlib.next_out = expected;
    zlib.avail_out = sizeof(expected);
    REQUIRE(inflateInit2(&zlib, -MAX_WBITS) == Z_OK);
    sound = inflate(&zlib, Z_FINISH) == Z_STREAM_END;
    inflateEnd(&zlib);
    size = sound ? zlib.total_in : size;
    trailer[0] = (uint32_t)crc32(0, expected, (uInt)zlib.total_out);
    trailer[1] = (uint32_t)zlib.total_out;

    file = fuzz_copy(NULL, sizeof(header) + size + sizeof(trailer));
    memcpy(mempcpy(mempcpy(file, header, sizeof(header)), data, size), trailer, sizeof(trailer));
    output = unpack(file, sizeof(header) + size + sizeof(trailer), &length);
    REQUIRE(output || !sound);
    REQUIRE(!output || (length == zlib.total_out && memcmp(output, expected, length) == 0));
    free(output);
    file[sizeof(header) + size] ^= 1; /* in the CRC */
    REQUIRE(!sound || !unpack(file, sizeof(header) + size + sizeof(trailer), &length));
    free(file);
}

void fuzz_run(void)
{
    size_t size;
    const uint8_t *data = fuzz_rest(&size);

    compare_stream(data, size);
    free(unpack(data, size, &size));
}

static void seed_packed(const uint8_t *text, size_t size, int level, int window, int strategy)
{
    uint8_t packed[2 * SEED_TEXT_SIZE];
    z_stream zlib = {.next_in = (uint8_t *)text, .avail_in = (uInt)size};

    zlib.next_out = packed;
    zlib.avail_out = sizeof(packed);
    REQUIRE(deflateInit2(&zlib, level, Z_DEFLATED, window, MEMORY_LEVEL, strategy) == Z_OK);
    REQUIRE(deflate(&zlib, Z_FINISH) == Z_STREAM_END);
    fuzz_seed(packed, zlib.total_out);
    deflateEnd(&zlib);
}

/* A block of each kind, a whole file, and a stream that takes several steps. */
void fuzz_make_seeds(void)
{
    static uint8_t text[2 * INFLATE_STEP_SIZE];

    for (unsigned i = 0; i < SEED_TEXT_SIZE; i++)
        text[i] = (uint8_t)('a' + __builtin_ctz(i + 1) + i * i / 97 % 3);
    seed_packed(text, SEED_TEXT_SIZE, Z_NO_COMPRESSION, -MAX_WBITS, Z_DEFAULT_STRATEGY);
    seed_packed(text, SEED_TEXT_SIZE, Z_BEST_COMPRESSION, -MAX_WBITS, Z_FIXED);
    seed_packed(text, SEED_TEXT_SIZE, Z_BEST_COMPRESSION, -MAX_WBITS, Z_DEFAULT_STRATEGY);
    seed_packed(text, SEED_TEXT_SIZE, Z_BEST_COMPRESSION, GZIP_WINDOW, Z_DEFAULT_STRATEGY);
    seed_packed(text, sizeof(text), Z_BEST_COMPRESSION, -MAX_WBITS, Z_DEFAULT_STRATEGY);
}
