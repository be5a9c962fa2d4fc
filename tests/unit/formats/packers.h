/* liblzma and libzstd as the makers of packed files, and Ephor as their reader. */
#pragma once

#include "formats/unpack/packed.h"

#include <lzma.h>

/* `data` is on the heap, and NULL for a failure. */
struct bytes {
    uint8_t *data;
    size_t size;
};

struct xz_settings {
    lzma_options_lzma lzma;
    lzma_check check;
    bool is_x86;
    uint32_t x86_start;
    size_t block_size; /* 0 for one block */
};

struct zstd_settings {
    int level;
    int window_log; /* 0 for the level's own */
    bool has_size;
    bool has_checksum;
    size_t block_size; /* 0 for the largest */
};

/* A preset, with a dictionary that is quick to set up. */
struct xz_settings xz_preset(unsigned level);

struct bytes pack_xz(struct bytes plain, const struct xz_settings *settings);
struct bytes pack_zstd(struct bytes plain, const struct zstd_settings *settings);

/*
 * Every buffer has its exact size, so that the sanitizer sees any overrun. A file that asks for
 * more room than `limit` fails with no text.
 */
struct bytes unpack(struct bytes packed, uint64_t limit, struct kernel_error *error);

bool bytes_equal(struct bytes a, struct bytes b);
