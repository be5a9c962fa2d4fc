/* Unpacking what liblzma and libzstd have packed. */
#include "formats/unpack/job.h"
#include "tests/unit/formats/packers.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

#define LARGE (300 * KIB) /* several chunks and blocks */
#define SMALL 700

enum texture {
    MIXED, /* skewed bytes, and copies of every length and distance */
    NOISE, /* which is stored */
    ZEROS,
    CALLS,   /* overlapping opcodes for the x86 filter */
    TRIPLES, /* more sequences in a block than two bytes can count */
    TEXTURES,
};

static uint8_t plain_bytes[3 * MIB];
static struct kernel_error error;

static uint8_t next_byte(enum texture texture, size_t at)
{
    static const uint8_t code[] = {0xe8, 0xe9, 0x00, 0xff, 0x00, 0xfe, 0x01};

    if (texture == MIXED)
        return (uint8_t)random_below(1U << __builtin_ctz(random_below(256) | 256));
    if (texture == CALLS)
        return code[random_below(sizeof(code))];
    if (texture == TRIPLES && at % 3)
        return (uint8_t)(plain_bytes[at - 1] * 5 + 1);
    return texture == ZEROS ? 0 : (uint8_t)random_below(256);
}

static struct bytes make_plain(enum texture texture, size_t size)
{
    for (size_t at = 0; at < size;) {
        size_t distance = 1 + random_below(1U << random_below(19));
        size_t length =
            texture != MIXED || random_below(8) ? 0 : random_below(1U << random_below(11));

        plain_bytes[at] = next_byte(texture, at);
        for (at++; length > 0 && distance <= at && at < size; length--, at++)
            plain_bytes[at] = plain_bytes[at - distance];
    }
    return (struct bytes){plain_bytes, size};
}

static struct bytes append(struct bytes file, const void *data, size_t size)
{
    file.data = realloc(file.data, file.size + size);
    memcpy(file.data + file.size, data, size);
    file.size += size;
    return file;
}

/* This and the next free the file. */
static void assert_gives(struct bytes packed, struct bytes plain)
{
    struct bytes result = unpack(packed, UINT64_MAX, &error);

    assert_string_equal(error.text, "");
    assert_true(bytes_equal(result, plain));
    free(result.data);
    free(packed.data);
}

static void assert_refused(struct bytes packed, const char *words)
{
    free(unpack(packed, UINT64_MAX, &error).data);
    if (!strstr(error.text, words))
        fail_msg("\"%s\" lacks \"%s\"", error.text, words);
    free(packed.data);
}

static struct bytes pack(bool is_xz, struct bytes plain)
{
    struct xz_settings xz = xz_preset(6);

    return is_xz ? pack_xz(plain, &xz)
                 : pack_zstd(plain, &(struct zstd_settings){.level = 19, .has_checksum = true});
}

TEST(xz_with_every_check_filter_and_property)
{
    static const lzma_check checks[] = {LZMA_CHECK_NONE, LZMA_CHECK_CRC32, LZMA_CHECK_CRC64,
                                        LZMA_CHECK_SHA256};

    for (unsigned round = 0; round < 4 * TEXTURES; round++) {
        struct bytes plain =
            make_plain(round % TEXTURES, round < TEXTURES ? LARGE : 20 * KIB + round);
        struct xz_settings settings = xz_preset(round % 7);

        settings.check = checks[round % ARRAY_SIZE(checks)];
        settings.is_x86 = round % 3 == 0;
        settings.x86_start = round % 2 ? 0 : 0xfffffe00;
        settings.block_size = round % 4 == 2 ? plain.size / 3 : 0;
        settings.lzma.lc = random_below(5);
        settings.lzma.lp = random_below(5 - settings.lzma.lc);
        settings.lzma.pb = random_below(5);
        assert_gives(pack_xz(plain, &settings), plain);
    }
}

TEST(zstd_at_every_level_and_with_every_header)
{
    for (unsigned round = 0; round < 23; round++) {
        struct bytes plain = make_plain(round % TEXTURES, LARGE - round);
        struct zstd_settings settings = {
            .level = 22 - (int)round,
            .window_log = round % 7 == 6 ? 10 : 0,
            .has_size = round % 2,
            .has_checksum = round % 3,
            .block_size = round % 4 == 1 ? 1000 : 0,
        };

        assert_gives(pack_zstd(plain, &settings), plain);
    }
}

TEST(short_files_and_far_matches)
{
    for (unsigned is_xz = 0; is_xz < 2; is_xz++) {
        struct bytes plain = make_plain(ZEROS, sizeof(plain_bytes));

        make_plain(NOISE, KIB);
        memcpy(plain_bytes + sizeof(plain_bytes) - KIB, plain_bytes, KIB);
        assert_gives(pack(is_xz, plain), plain);
        for (size_t size = 0; size < 70; size++)
            assert_gives(pack(is_xz, make_plain(MIXED, size)), (struct bytes){plain_bytes, size});
    }
}

TEST(files_may_be_joined_and_end_with_their_size)
{
    static const char skippable[] = "\x5a\x2a\x4d\x18\2\0\0\0ab";
    struct bytes plain = make_plain(MIXED, 2 * SMALL);

    for (unsigned is_xz = 0; is_xz < 2; is_xz++) {
        struct bytes file = pack(is_xz, (struct bytes){plain.data, SMALL});
        struct bytes second = pack(is_xz, (struct bytes){plain.data + SMALL, SMALL});

        file = is_xz ? append(file, "\0\0\0", 4) : append(file, skippable, sizeof(skippable) - 1);
        assert_gives(append(file, second.data, second.size), plain);
        free(second.data);
        assert_gives(append(pack(is_xz, plain), &(uint32_t){2 * SMALL}, 4), plain);
        assert_refused(append(pack(is_xz, plain), &(uint32_t){2 * SMALL + 1}, 4),
                       "stated at its end");
        assert_refused(append(pack(is_xz, plain), &(uint32_t){2 * SMALL - 1}, 4), "state");
        assert_refused(append(pack(is_xz, plain), "junk", 5), "other data follows");
    }
}

TEST(every_truncation_is_named_and_damage_never_gives_other_bytes)
{
    for (unsigned is_xz = 0; is_xz < 2; is_xz++) {
        struct bytes plain = make_plain(MIXED, SMALL);
        struct bytes file = pack(is_xz, plain);
        unsigned harmless = 0;

        for (size_t size = 6; size < file.size; size++)
            assert_refused(append((struct bytes){0}, file.data, size), "truncated");
        for (size_t bit = 0; bit < 8 * file.size; bit++) {
            struct bytes result;

            file.data[bit / 8] ^= (uint8_t)BIT(bit % 8);
            result = unpack(file, MIB, &error);
            assert_true(!result.data || bytes_equal(result, plain));
            harmless += result.data != NULL;
            free(result.data);
            file.data[bit / 8] ^= (uint8_t)BIT(bit % 8);
        }
        assert_in_range(harmless, 0, 31); /* fewer than the bits of any checksum */
        free(file.data);
    }
}

/* A frame with the largest window and no size, of `count` blocks that repeat a byte. */
static struct bytes zstd_of_runs(unsigned count, uint32_t size)
{
    static const char header[] = "\x28\xb5\x2f\xfd\0\xff";
    struct bytes file = {malloc(sizeof(header) + 4 * (size_t)count), sizeof(header) - 1};

    memcpy(file.data, header, file.size);
    for (; count > 0; count--, file.size += 4)
        memcpy(file.data + file.size, &(uint32_t){size << 3 | 2 | (count == 1)}, 4);
    return file;
}

TEST(limits_hold_before_anything_is_unpacked)
{
    struct bytes file = zstd_of_runs(PACKED_MAX_SIZE / (128 * KIB), 128 * KIB);
    struct packed_file opened;

    assert_true(packed_open(&opened, file.data, file.size, &error));
    assert_int_equal(opened.room, PACKED_MAX_SIZE);
    free(file.data);
    assert_refused(zstd_of_runs(PACKED_MAX_SIZE / (128 * KIB) + 1, 128 * KIB),
                   "claims to hold 257M, and the limit is 256M");
    assert_refused(zstd_of_runs(JOB_MAX_BLOCKS + 1, 0), "absurd number of blocks");
}

TEST(what_is_not_supported_is_named)
{
    static const char with_dictionary[] = "\x28\xb5\x2f\xfd\x21\7\0\1\0";
    struct xz_settings settings = xz_preset(0);
    lzma_filter filters[] = {
        {LZMA_FILTER_ARM, NULL}, {LZMA_FILTER_LZMA2, &settings.lzma}, {LZMA_VLI_UNKNOWN, NULL}};
    uint8_t packed[KIB];
    size_t size = 0;

    assert_int_equal(lzma_stream_buffer_encode(filters, LZMA_CHECK_NONE, NULL, plain_bytes, 1,
                                               packed, &size, sizeof(packed)),
                     LZMA_OK);
    assert_refused(append((struct bytes){0}, packed, size), "a filter other than --x86");
    assert_refused(append((struct bytes){0}, with_dictionary, sizeof(with_dictionary)),
                   "needs a dictionary");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(xz_with_every_check_filter_and_property),
        cmocka_unit_test(zstd_at_every_level_and_with_every_header),
        cmocka_unit_test(short_files_and_far_matches),
        cmocka_unit_test(files_may_be_joined_and_end_with_their_size),
        cmocka_unit_test(every_truncation_is_named_and_damage_never_gives_other_bytes),
        cmocka_unit_test(limits_hold_before_anything_is_unpacked),
        cmocka_unit_test(what_is_not_supported_is_named),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
