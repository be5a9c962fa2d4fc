/* Decodes a DEFLATE stream (RFC 1951) from one buffer into another, a little at a time. */
#pragma once

#include "lib/base.h"

#define INFLATE_MAX_CODE_BITS 15
#define INFLATE_QUICK_BITS    9
#define INFLATE_MAX_SYMBOLS   288

/* A step writes at most `step_size`, and one more match. This is its default. */
#define INFLATE_STEP_SIZE (16 * KIB)

/* Empty blocks take time and fill no output. Real files have one block in every few KiB. */
#define INFLATE_MAX_BLOCKS 250000

enum inflate_status {
    INFLATE_BUSY,
    INFLATE_DONE,
    INFLATE_TRUNCATED,
    INFLATE_OVERFLOW, /* the output does not fit */
    INFLATE_TOO_MANY_BLOCKS,
    INFLATE_DAMAGED,
};

/* A canonical Huffman code. */
struct inflate_code {
    uint16_t counts[INFLATE_MAX_CODE_BITS + 1]; /* by length */
    uint16_t symbols[INFLATE_MAX_SYMBOLS];      /* in the order of their codes */
    struct inflate_match {
        uint16_t symbol;
        uint16_t length;              /* 0 if the code is longer */
    } quick[BIT(INFLATE_QUICK_BITS)]; /* by the next bits of the input */
};

struct inflate {
    enum inflate_status status;
    const uint8_t *input;
    uint64_t input_bits;
    uint64_t position; /* in bits */
    uint8_t *output;
    uint64_t capacity;
    uint64_t written;
    uint64_t step_size; /* may be changed after inflate_begin() */

    enum {
        INFLATE_IN_HEADER,
        INFLATE_IN_STORED,
        INFLATE_IN_CODED
    } place;
    uint32_t block_count;
    bool last_block;
    uint32_t stored_left;
    struct inflate_code literals;
    struct inflate_code distances;
};

void inflate_begin(struct inflate *stream, const void *input, uint64_t size, void *output,
                   uint64_t capacity);

/* Does a bounded piece of work, whatever the input. Any status but INFLATE_BUSY is final. */
enum inflate_status inflate_step(struct inflate *stream);
