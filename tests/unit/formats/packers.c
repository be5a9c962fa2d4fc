/* liblzma and libzstd as the makers of packed files, and Ephor as their reader. */
#include "tests/unit/formats/packers.h"

#include "tests/unit/require.h"

#include <string.h>
#include <zstd.h>

#define DICTIONARY_SIZE (256 * KIB)
#define BLOCK_OVERHEAD  128

static size_t bound(struct bytes plain, size_t block_size)
{
    return 2 * plain.size + BLOCK_OVERHEAD * (2 + (block_size ? plain.size / block_size : 0));
}

static size_t next_piece(size_t left, size_t block_size)
{
    return block_size ? min_u64(left, block_size) : left;
}

struct xz_settings xz_preset(unsigned level)
{
    struct xz_settings settings = {.check = LZMA_CHECK_CRC64};

    REQUIRE(!lzma_lzma_preset(&settings.lzma, level));
    settings.lzma.dict_size = DICTIONARY_SIZE;
    return settings;
}

struct bytes pack_xz(struct bytes plain, const struct xz_settings *settings)
{
    lzma_options_bcj x86 = {.start_offset = settings->x86_start};
    const lzma_filter filters[] = {{LZMA_FILTER_X86, &x86},
                                   {LZMA_FILTER_LZMA2, (void *)&settings->lzma},
                                   {LZMA_VLI_UNKNOWN, NULL}};
    size_t room = bound(plain, settings->block_size);
    uint8_t *packed = malloc(room);
    lzma_stream stream = {.next_in = plain.data, .next_out = packed, .avail_out = room};

    REQUIRE(lzma_stream_encoder(&stream, filters + !settings->is_x86, settings->check) == LZMA_OK);
    while (stream.total_in < plain.size) {
        stream.avail_in = next_piece(plain.size - stream.total_in, settings->block_size);
        REQUIRE(lzma_code(&stream, LZMA_FULL_FLUSH) == LZMA_STREAM_END);
    }
    REQUIRE(lzma_code(&stream, LZMA_FINISH) == LZMA_STREAM_END);
    lzma_end(&stream);
    return (struct bytes){packed, stream.total_out};
}

struct bytes pack_zstd(struct bytes plain, const struct zstd_settings *settings)
{
    size_t room = bound(plain, settings->block_size);
    ZSTD_outBuffer output = {malloc(room), room, 0};
    ZSTD_inBuffer input = {plain.data, 0, 0};
    ZSTD_CCtx *context = ZSTD_createCCtx();

    ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, settings->level);
    ZSTD_CCtx_setParameter(context, ZSTD_c_windowLog, settings->window_log);
    ZSTD_CCtx_setParameter(context, ZSTD_c_contentSizeFlag, settings->has_size);
    ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, settings->has_checksum);
    ZSTD_CCtx_setPledgedSrcSize(context, plain.size);
    do {
        input.size += next_piece(plain.size - input.size, settings->block_size);
        REQUIRE(ZSTD_compressStream2(context, &output, &input,
                                     input.size < plain.size ? ZSTD_e_flush : ZSTD_e_end) == 0);
    } while (input.size < plain.size);
    ZSTD_freeCCtx(context);
    return (struct bytes){output.dst, output.pos};
}

struct bytes unpack(struct bytes packed, uint64_t limit, struct kernel_error *error)
{
    static uint64_t workspace[PACKED_WORKSPACE_SIZE / sizeof(uint64_t)];
    uint8_t *input = memcpy(malloc(packed.size + !packed.size), packed.data, packed.size);
    struct packed_output output = {.workspace = workspace};
    struct packed_file file;

    *error = (struct kernel_error){0};
    if (packed_recognise(input, packed.size) && packed_open(&file, input, packed.size, error) &&
        file.room <= limit) {
        output.data = malloc(file.room + !file.room);
        if (!packed_unpack(&file, &output, error)) {
            REQUIRE(*error->text && !strstr(error->text, "(null)"));
            free(output.data);
            output.data = NULL;
        }
        REQUIRE(file.room <= PACKED_MAX_SIZE && output.size <= file.room);
    }
    free(input);
    return (struct bytes){output.data, output.size};
}

bool bytes_equal(struct bytes a, struct bytes b)
{
    return a.data && b.data && a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}
