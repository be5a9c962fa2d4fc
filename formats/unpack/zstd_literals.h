/* The first section of a compressed zstd block: all of its literal bytes (RFC 8878, 3.1.1.3.1). */
#pragma once

#include "formats/unpack/huffman.h"

#define ZSTD_MAX_BLOCK_SIZE (128 * KIB)

struct zstd_literals {
    struct huffman code; /* a later block may use it again */
    uint8_t bytes[ZSTD_MAX_BLOCK_SIZE];
};

/* Takes the section from `block`, and points `result` at its bytes. False if it is damaged. */
MUST_CHECK bool zstd_literals_read(struct job *job, struct zstd_literals *literals,
                                   struct source *block, struct source *result);
