/* The stream of records that a snapshot is, wherever its chunks are kept. For a job. */
#pragma once

#include "guest-loader/snapshot/format.h"

/* A member of what keeps the chunks. They are read or written in order. Both may fail the job. */
struct chunks {
    const uint8_t *(*read)(struct chunks *chunks, uint64_t index);
    bool (*write)(struct chunks *chunks, uint64_t index, const uint8_t *data);
};

struct records {
    struct chunks *chunks;
    uint64_t position; /* in bytes */
    uint64_t checksum; /* of the last record */
    const struct snapshot_entry *entry;
    const uint8_t *input;
    struct record record;
    uint8_t body[RECORD_MAX_SIZE]; /* right behind its record */
    uint8_t output[SNAPSHOT_CHUNK];
};

void records_begin_writing(struct records *records, struct chunks *chunks);

/* Writes the first `size` bytes of `body`. */
MUST_CHECK bool records_write(struct records *records, uint32_t type, uint64_t key, size_t size);

/* The same, with a copy of `data` as the body. */
MUST_CHECK bool records_put(struct records *records, uint32_t type, uint64_t key, const void *data,
                            size_t size);

/* Ends the stream, and sets the entry's `chunks` and `checksum`. */
MUST_CHECK bool records_end(struct records *records, struct snapshot_entry *entry);

void records_begin_reading(struct records *records, struct chunks *chunks,
                           const struct snapshot_entry *entry);

/* Reads the next one into `record` and `body`, if it is whole. Stop after RECORD_END. */
MUST_CHECK bool records_read(struct records *records);
