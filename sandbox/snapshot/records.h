/*
 * The stream of records that a snapshot is. Records are made and read where they lie in a buffer of
 * several chunks, so their bytes are hardly ever copied. A function that returns false has set the
 * problem.
 */
#pragma once

#include "sandbox/snapshot/format.h"

/* For a stream that nothing is known about before it has been read. */
#define RECORDS_UNKNOWN UINT64_MAX

struct records {
    uint64_t position; /* in bytes */
    uint64_t checksum; /* of the last record */
    /* When reading: what is known of the snapshot. */
    uint64_t chunks;
    uint64_t last_checksum;
    bool skims; /* take the checksums of pages on trust, since a later reading will check them */

    struct record record; /* the one that was last read */
    uint8_t *body; /* its body; or, when writing, room for RECORD_MAX_SIZE bytes of the next one */

    uint64_t buffered; /* the position of the buffer's first byte */
    uint64_t moved;    /* the position up to which chunks have been read or written */
    uint8_t buffer[12 * SNAPSHOT_CHUNK] ALIGNED(PAGE_SIZE);
};

void records_begin_writing(struct records *records);

/* Writes the first `size` bytes of `body`, which then points elsewhere. */
void records_write(struct records *records, uint32_t type, uint64_t key, size_t size);

/* Writes a record with a copy of `data` as its body. */
void records_put(struct records *records, uint32_t type, uint64_t key, const void *data,
                 size_t size);

/* Writes a RECORD_MARK, so that all records so far have been passed on. */
void records_mark(struct records *records);

/* Ends the stream, and fills its last chunk. */
void records_end(struct records *records);

void records_begin_reading(struct records *records, uint64_t chunks, uint64_t last_checksum);

/* Reads the next record into `record` and `body`, and checks it. Stop after RECORD_END. */
MUST_CHECK bool records_read(struct records *records);
