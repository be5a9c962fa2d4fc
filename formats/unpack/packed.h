/* Unpacks a kernel that is packed with gzip, xz or zstd. The file may be hostile. */
#pragma once

#include "formats/kernel.h"

#define PACKED_MAX_SIZE       (256 * MIB) /* unpacked */
#define PACKED_WORKSPACE_SIZE (160 * KIB)

struct packed_file {
    const void *data;
    uint64_t size;
    uint64_t room; /* it unpacks to no more than this; only zstd may unpack to less */
};

struct packed_output {
    void *data;            /* the file's `room`. Nothing is written past that */
    void *workspace;       /* PACKED_WORKSPACE_SIZE bytes, aligned to 8 */
    void (*breathe)(void); /* if not NULL, it is called between bounded pieces of work */
    uint64_t size;         /* the result */
};

bool packed_recognise(const void *data, uint64_t size);

/* For a file that was recognised. Reads only headers, so one that is too large is refused at once.
 */
MUST_CHECK bool packed_open(struct packed_file *file, const void *data, uint64_t size,
                            struct kernel_error *error);

/* Success means that every size and checksum in the file is right. */
MUST_CHECK bool packed_unpack(const struct packed_file *file, struct packed_output *output,
                              struct kernel_error *error);
