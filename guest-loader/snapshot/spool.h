/* A disk as a job reads and writes it: in chunks, with all of its transfers under way at once. */
#pragma once

#include "guest-loader/disk/disk.h"
#include "guest-loader/snapshot/format.h"

struct spool {
    struct disk *disk;
    uint64_t size;
    bool write_failed;
    struct spool_transfer {
        enum disk_operation operation;
        enum disk_result result;
        uint64_t chunk; /* that its buffer has or will have, or NEVER */
    } transfers[DISK_TRANSFERS];
};

/* The disk's transfers are the spool's until spool_settle(). */
void spool_init(struct spool *spool, struct disk *disk);
void spool_settle(struct spool *spool);

static inline uint64_t spool_chunks(const struct spool *spool)
{
    return align_up(spool->size, SNAPSHOT_CHUNK) / SNAPSHOT_CHUNK;
}

/* Only the last chunk can be short. */
static inline uint32_t spool_chunk_size(const struct spool *spool, uint64_t chunk)
{
    return (uint32_t)min_u64(spool->size - chunk * SNAPSHOT_CHUNK, SNAPSHOT_CHUNK);
}

/* The bytes of a chunk that the disk has, until the next call; or NULL. It reads ahead. */
const uint8_t *spool_read(struct spool *spool, uint64_t chunk);

/* Only starts the write. Both return false if any write so far has failed. */
MUST_CHECK bool spool_write(struct spool *spool, uint64_t chunk, const void *data);
MUST_CHECK bool spool_flush(struct spool *spool);
