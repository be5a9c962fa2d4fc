/* Unpacking what zlib has packed. */
#include "formats/unpack/gzip.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define GZIP_WINDOW_BITS (MAX_WBITS + 16)
#define HEADER_SIZE      10
#define TRAILER_SIZE     8
#define LONGEST_MATCH    258

static uint8_t plain[200000];
static uint8_t packed[2 * sizeof(plain)];
static size_t packed_size;
static struct kernel_error error;

/* Skewed bytes for long codes, and copies of every length and distance. */
static void make_plain(size_t size)
{
    for (size_t at = 0; at < size;) {
        size_t distance = 1 + random_below(1U << random_below(16));
        size_t length = random_below(8) ? 0 : random_below(1U << random_below(10));

        plain[at++] = (uint8_t)random_below(1U << __builtin_ctz(random_below(256) | 256));
        for (; length > 0 && distance <= at && at < size; length--, at++)
            plain[at] = plain[at - distance];
    }
}

static void pack(size_t size, int level, int strategy, gz_header *header)
{
    z_stream stream = {
        .next_in = plain, .avail_in = (uInt)size, .next_out = packed, .avail_out = sizeof(packed)};

    make_plain(size);
    assert_int_equal(deflateInit2(&stream, level, Z_DEFLATED, GZIP_WINDOW_BITS, 8, strategy), Z_OK);
    deflateSetHeader(&stream, header);
    assert_int_equal(deflate(&stream, Z_FINISH), Z_STREAM_END);
    packed_size = stream.total_out;
    deflateEnd(&stream);
}

/* Both buffers have their exact size, so that the sanitizer sees any overrun. */
static bool unpack(const uint8_t *bytes, size_t size)
{
    uint8_t *input = memcpy(malloc(size + !size), bytes, size);
    enum gzip_result result = GZIP_FAILED;
    struct gzip_file file;
    struct gzip gzip;

    if (gzip_open(&file, input, size, &error)) {
        uint8_t *output = malloc(file.size + !file.size);

        gzip_begin(&gzip, &file, output);
        do {
            uint64_t before = gzip.inflate.written;

            result = gzip_step(&gzip, &error);
            assert_true(gzip.inflate.written - before <= INFLATE_STEP_SIZE + LONGEST_MATCH);
        } while (result == GZIP_BUSY);
        if (result == GZIP_DONE)
            assert_memory_equal(output, plain, file.size);
        free(output);
    }
    free(input);
    return result == GZIP_DONE;
}

static void assert_refused(const char *words)
{
    assert_false(unpack(packed, packed_size));
    if (!strstr(error.text, words))
        fail_msg("expected \"%s\", got \"%s\"", words, error.text);
}

static void state_size(uint32_t size)
{
    memcpy(packed + packed_size - sizeof(size), &size, sizeof(size));
}

TEST(every_kind_of_block_is_unpacked)
{
    static const size_t sizes[] = {0, 1, 300, INFLATE_STEP_SIZE, sizeof(plain)};
    static const int ways[][2] = {
        {0, Z_DEFAULT_STRATEGY}, {1, Z_DEFAULT_STRATEGY},
        {9, Z_DEFAULT_STRATEGY}, {6, Z_FIXED},
        {6, Z_HUFFMAN_ONLY},     {6, Z_RLE},
    };

    for (size_t size = 0; size < ARRAY_SIZE(sizes); size++) {
        for (size_t way = 0; way < ARRAY_SIZE(ways); way++) {
            pack(sizes[size], ways[way][0], ways[way][1], NULL);
            assert_true(unpack(packed, packed_size));
        }
    }
}

TEST(optional_fields_are_skipped_and_every_truncation_is_refused)
{
    uint8_t text[] = "kernel";
    gz_header header = {
        .extra = text, .extra_len = sizeof(text), .name = text, .comment = text, .hcrc = 1};

    for (int level = 0; level <= 6; level += 6) {
        pack(1000, level, Z_DEFAULT_STRATEGY, &header);
        assert_true(unpack(packed, packed_size));
        for (size_t size = 0; size < packed_size; size++) {
            assert_false(unpack(packed, size));
            assert_non_null(strstr(error.text, "truncated"));
        }
    }
}

TEST(the_trailer_must_be_true)
{
    pack(1000, 6, Z_DEFAULT_STRATEGY, NULL);
    state_size(999);
    assert_refused("size is not the one stated");
    state_size(1001);
    assert_refused("size is not the one stated");
    state_size(1000);
    packed[packed_size - TRAILER_SIZE] ^= 1;
    assert_refused("CRC is wrong");
    packed[packed_size - TRAILER_SIZE] ^= 1;
    memcpy(packed + packed_size, packed, packed_size);
    packed_size *= 2;
    assert_refused("several files joined");
}

TEST(the_limit_is_exact_and_needs_no_unpacking)
{
    struct gzip_file file;

    pack(1, 6, Z_DEFAULT_STRATEGY, NULL);
    state_size(PACKED_MAX_SIZE);
    assert_true(gzip_open(&file, packed, packed_size, &error));
    state_size(PACKED_MAX_SIZE + 1);
    assert_false(gzip_open(&file, packed, packed_size, &error));
    assert_non_null(strstr(error.text, "257M, and the limit is 256M"));
}

TEST(empty_blocks_come_to_an_end)
{
    static const uint8_t empty_block[] = {0, 0, 0, 0xff, 0xff};
    static uint8_t input[(INFLATE_MAX_BLOCKS + 1) * sizeof(empty_block)];
    struct inflate stream;

    for (size_t at = 0; at < sizeof(input); at += sizeof(empty_block))
        memcpy(input + at, empty_block, sizeof(empty_block));
    inflate_begin(&stream, input, sizeof(input), plain, 0);
    while (inflate_step(&stream) == INFLATE_BUSY)
        continue;
    assert_int_equal(stream.status, INFLATE_TOO_MANY_BLOCKS);
}

/* unpack() checks that whatever is accepted is the original. */
TEST(damage_never_gives_other_bytes)
{
    unsigned refused = 0;

    for (unsigned round = 0; round < 6000; round++) {
        pack(600, 6, round % 2 ? Z_FIXED : Z_DEFAULT_STRATEGY, NULL);
        for (unsigned i = 0; i <= round % 3; i++)
            packed[HEADER_SIZE + random_below((unsigned)packed_size - HEADER_SIZE -
                                              TRAILER_SIZE)] ^= (uint8_t)BIT(random_below(8));
        refused += !unpack(packed, packed_size);
    }
    assert_true(refused > 5000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_of_block_is_unpacked),
        cmocka_unit_test(optional_fields_are_skipped_and_every_truncation_is_refused),
        cmocka_unit_test(the_trailer_must_be_true),
        cmocka_unit_test(the_limit_is_exact_and_needs_no_unpacking),
        cmocka_unit_test(empty_blocks_come_to_an_end),
        cmocka_unit_test(damage_never_gives_other_bytes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
