/* The stream of records that a snapshot is. A function that returns false has set the problem. */
#pragma once

#include "sandbox/snapshot/format.h"

struct records {
    uint64_t position; /* in bytes */
    uint64_t checksum; /* of the last record */
    /* When reading: what is known of the snapshot. */
    uint64_t chunks;
    uint64_t last_checksum;
    struct record record;
    uint8_t body[RECORD_MAX_SIZE]; /* right behind its record */
    uint8_t chunk[SNAPSHOT_CHUNK];
};

void records_begin_writing(struct records *records);

/* Writes the first `size` bytes of `body`. */
void records_write(struct records *records, uint32_t type, uint64_t key, size_t size);

/* Writes a record with a copy of `data` as its body. */
void records_put(struct records *records, uint32_t type, uint64_t key, const void *data,
                 size_t size);

/* Ends the stream, and fills its last chunk. */
void records_end(struct records *records);

void records_begin_reading(struct records *records, uint64_t chunks, uint64_t last_checksum);

/* Reads the next record into `record` and `body`, and checks it. Stop after RECORD_END. */
MUST_CHECK bool records_read(struct records *records);
