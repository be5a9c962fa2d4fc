/* A disk as a job reads and writes it: in chunks, with all of its transfers under way at once. */
#pragma once

#include "guest-loader/disk/disks.h"
#include "sandbox/api/archive.h"

/* A zeroed chunk_io is closed. To borrow an idle disk, set `disk` and `is_borrowed`. */
struct chunk_io {
    struct disk *disk;
    bool is_borrowed;
    bool write_failed;
    struct chunk_io_transfer {
        bool writes; /* or flushes */
        bool reads;
        uint64_t chunk;
    } transfers[DISK_TRANSFERS];
};

/* disk_open() and disk_close(), waiting as long as it takes. Opening may fail the job. */
MUST_CHECK bool chunk_io_open(struct chunk_io *io, const struct config_disk *config,
                              const char *owner);
void chunk_io_close(struct chunk_io *io);

uint64_t chunk_io_chunks(const struct chunk_io *io);

/* Only the last chunk can be short. One past the end has no bytes. */
uint32_t chunk_io_size(const struct chunk_io *io, uint64_t chunk);

/* The bytes of a chunk until the next call, or NULL. It reads ahead. */
const uint8_t *chunk_io_read(struct chunk_io *io, uint64_t chunk);

/* chunk_io_write() only starts the write. Both return false if any write so far has failed. */
MUST_CHECK bool chunk_io_write(struct chunk_io *io, uint64_t chunk, const void *data);
MUST_CHECK bool chunk_io_flush(struct chunk_io *io);
