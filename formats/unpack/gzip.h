/* Unpacks a gzipped kernel (RFC 1952, one member), a little at a time. */
#pragma once

#include "formats/unpack/inflate.h"
#include "formats/unpack/packed.h"

enum gzip_result {
    GZIP_BUSY,
    GZIP_DONE,
    GZIP_FAILED,
};

struct gzip_file {
    const uint8_t *stream;
    uint64_t stream_size;
    uint32_t crc;
    uint32_t size; /* unpacked */
};

struct gzip {
    struct inflate inflate;
    uint32_t expected_crc;
    uint32_t crc;
};

bool gzip_recognise(const void *data, uint64_t size);

/* Reads only the header and the trailer, so a file that is too large is refused at once. */
MUST_CHECK bool gzip_open(struct gzip_file *file, const void *data, uint64_t size,
                          struct kernel_error *error);

/* `output` has room for `file->size` bytes. Nothing is written past them. */
void gzip_begin(struct gzip *gzip, const struct gzip_file *file, void *output);

/* Does a bounded piece of work. GZIP_DONE means that the size and the CRC are right. */
enum gzip_result gzip_step(struct gzip *gzip, struct kernel_error *error);
