/* A disk as a job reads and writes it: in chunks, with all of its transfers under way at once. */
#pragma once

#include "guest-loader/disk/disk.h"
#include "guest-loader/snapshot/format.h"

struct chunk_io {
    struct disk *disk;
    uint64_t size;
    bool write_failed;
    struct chunk_io_transfer {
        enum disk_operation operation;
        enum disk_result result;
        uint64_t chunk; /* that its buffer has or will have, or NEVER */
    } transfers[DISK_TRANSFERS];
};

/* The disk's transfers are in use until chunk_io_settle(). */
void chunk_io_init(struct chunk_io *chunk_io, struct disk *disk);
void chunk_io_settle(struct chunk_io *chunk_io);

static inline uint64_t chunk_io_chunks(const struct chunk_io *chunk_io)
{
    return align_up(chunk_io->size, SNAPSHOT_CHUNK) / SNAPSHOT_CHUNK;
}

/* Only the last chunk can be short. */
static inline uint32_t chunk_io_chunk_size(const struct chunk_io *chunk_io, uint64_t chunk)
{
    return (uint32_t)min_u64(chunk_io->size - chunk * SNAPSHOT_CHUNK, SNAPSHOT_CHUNK);
}

/* The bytes of a chunk that the disk has, until the next call; or NULL. It reads ahead. */
const uint8_t *chunk_io_read(struct chunk_io *chunk_io, uint64_t chunk);

/* Only starts the write. Both return false if any write so far has failed. */
MUST_CHECK bool chunk_io_write(struct chunk_io *chunk_io, uint64_t chunk, const void *data);
MUST_CHECK bool chunk_io_flush(struct chunk_io *chunk_io);
