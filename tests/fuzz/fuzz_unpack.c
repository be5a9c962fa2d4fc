/* The decoders of xz and zstd against liblzma and libzstd. An input is a file, and data to pack. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/formats/packers.h"

#include <string.h>
#include <zstd.h>

#define MAX_OUTPUT     MIB
#define MAX_XZ_MEMORY  (4 * MIB)
#define SEED_TEXT_SIZE 1500

static uint8_t expected[MAX_OUTPUT];
static struct kernel_error error;

/* libzstd lets some damage pass that the format forbids, so it is no judge of what to accept. */
static void compare_file(struct bytes file)
{
    struct bytes result = unpack(file, MAX_OUTPUT, &error);
    size_t size = ZSTD_decompress(expected, sizeof(expected), file.data, file.size);
    uint64_t memory = MAX_XZ_MEMORY;
    size_t read = 0;

    if (result.data && !ZSTD_isError(size))
        REQUIRE(bytes_equal(result, (struct bytes){expected, size}));
    size = 0;
    if (lzma_stream_buffer_decode(&memory, LZMA_CONCATENATED | LZMA_TELL_UNSUPPORTED_CHECK, NULL,
                                  file.data, &read, file.size, expected, &size,
                                  sizeof(expected)) == LZMA_OK)
        REQUIRE(bytes_equal(result, (struct bytes){expected, size}) ||
                strstr(error.text, "filter"));
    free(result.data);
}

static void compare_round_trip(struct bytes plain, unsigned choice)
{
    struct zstd_settings zstd = {
        .level = (int)choice / 8 % 20, .has_size = choice & 2, .has_checksum = choice & 4};
    struct xz_settings xz = xz_preset(choice / 8 % 7);
    struct bytes packed;
    struct bytes result;

    xz.lzma.dict_size = LZMA_DICT_SIZE_MIN;
    xz.is_x86 = choice & 2;
    xz.x86_start = choice & 4 ? choice << 17 : 0;
    packed = choice & 1 ? pack_xz(plain, &xz) : pack_zstd(plain, &zstd);
    result = unpack(packed, UINT64_MAX, &error);
    REQUIRE(bytes_equal(result, plain));
    free(result.data);
    free(packed.data);
}

void fuzz_run(void)
{
    struct bytes input;

    input.data = (uint8_t *)fuzz_rest(&input.size);
    if (!input.size)
        return;
    compare_file(input);
    compare_round_trip(input, input.data[input.size - 1]);
}

static void seed(struct bytes packed)
{
    fuzz_seed(packed.data, packed.size);
    free(packed.data);
}

/* Most have no checksum, which would stop every changed file from being accepted. */
void fuzz_make_seeds(void)
{
    static uint8_t text[SEED_TEXT_SIZE];
    struct bytes plain = {text, sizeof(text)};

    for (unsigned i = 0; i < sizeof(text); i++)
        text[i] =
            (uint8_t)(0xe8 + __builtin_ctz(i + 1) + i * i * i / 997 % 3 + i * i / 89 % 2 * 22);
    for (unsigned i = 0; i < 4; i++) {
        struct xz_settings xz = xz_preset(i * 2);
        size_t block_size = i % 2 ? sizeof(text) / 3 : 0;

        xz.check = i ? LZMA_CHECK_NONE : LZMA_CHECK_CRC32;
        xz.is_x86 = i / 2;
        xz.block_size = block_size;
        seed(pack_xz(plain, &xz));
        seed(pack_zstd(plain, &(struct zstd_settings){1 + 6 * (int)i, 0, i < 2, !i, block_size}));
    }
}
