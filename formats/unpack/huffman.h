/* The Huffman code of zstd's literals (RFC 8878, 4.2). */
#pragma once

#include "formats/unpack/job.h"

#define HUFFMAN_MAX_BITS 11

struct huffman {
    unsigned bits; /* of the longest code; 0 while there is no table */
    struct huffman_match {
        uint8_t symbol;
        uint8_t length;
    } matches[BIT(HUFFMAN_MAX_BITS)]; /* by the next `bits` bits of the input */
};

/* Reads the description of a code. False if it is damaged. */
MUST_CHECK bool huffman_read(struct huffman *code, struct source *source);

/* False unless the stream holds exactly `count` symbols. */
MUST_CHECK bool huffman_decode(struct job *job, const struct huffman *code, struct source stream,
                               uint8_t *symbols, uint64_t count);
