/* A compressed zstd block (RFC 8878, 3.1.1.3). */
#pragma once

#include "formats/unpack/fse.h"
#include "formats/unpack/job.h"
#include "formats/unpack/zstd_literals.h"

#define ZSTD_REPEATS 3

/* The numbers of a sequence, in the order in which their tables are described. */
enum zstd_field {
    ZSTD_LITERALS_LENGTH,
    ZSTD_OFFSET,
    ZSTD_MATCH_LENGTH,
    ZSTD_FIELDS,
};

/* What passes from one block of a frame to the next. */
struct zstd_decoder {
    uint64_t frame_start;           /* in the output */
    uint32_t repeats[ZSTD_REPEATS]; /* the latest offsets */
    bool has_tables;
    struct fse_table tables[ZSTD_FIELDS];
    struct zstd_literals literals;
};

/* For both, the job's workspace is a struct zstd_decoder. */
void zstd_block_begin_frame(struct job *job);
MUST_CHECK bool zstd_block_decode(struct job *job, struct source block);
