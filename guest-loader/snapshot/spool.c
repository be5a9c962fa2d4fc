/* Reads ahead and writes behind. A chunk always uses the same one of the disk's transfers. */
#include "guest-loader/snapshot/spool.h"

#include "guest-loader/snapshot/job.h"
#include "lib/string.h"

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(SNAPSHOT_CHUNK <= DISK_TRANSFER_SIZE, "a chunk is one transfer");

void spool_init(struct spool *spool, struct disk *disk)
{
    *spool = (struct spool){.disk = disk, .size = disk_geometry(disk).size};
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        spool->transfers[i] = (struct spool_transfer){DISK_READ, DISK_DONE, NEVER};
}

/* Returns whether it has succeeded. */
static bool finish(struct spool *spool, unsigned index)
{
    struct spool_transfer *transfer = &spool->transfers[index];

    while (transfer->result == DISK_BUSY) {
        transfer->result = disk_result(spool->disk, index);
        if (transfer->result == DISK_BUSY)
            job_sleep();
    }
    if (transfer->result == DISK_FAILED && transfer->operation != DISK_READ)
        spool->write_failed = true;
    return transfer->result == DISK_DONE;
}

void spool_settle(struct spool *spool)
{
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        finish(spool, i);
}

/* `data` is what to write, or NULL to read. */
static void start(struct spool *spool, uint64_t chunk, const void *data)
{
    unsigned index = chunk % DISK_TRANSFERS;
    struct spool_transfer *transfer = &spool->transfers[index];
    uint32_t size = spool_chunk_size(spool, chunk);

    finish(spool, index);
    if (data)
        memcpy(disk_buffer(spool->disk, index), data, size);
    transfer->operation = data ? DISK_WRITE : DISK_READ;
    transfer->chunk = data ? NEVER : chunk;
    transfer->result =
        disk_start(spool->disk, index, transfer->operation, chunk * SNAPSHOT_CHUNK, size, 0);
}

const uint8_t *spool_read(struct spool *spool, uint64_t chunk)
{
    uint64_t end = min_u64(chunk + DISK_TRANSFERS, spool_chunks(spool));
    unsigned index = chunk % DISK_TRANSFERS;

    for (uint64_t ahead = chunk; ahead < end; ahead++) {
        if (spool->transfers[ahead % DISK_TRANSFERS].chunk != ahead)
            start(spool, ahead, NULL);
    }
    return finish(spool, index) ? disk_buffer(spool->disk, index) : NULL;
}

bool spool_write(struct spool *spool, uint64_t chunk, const void *data)
{
    start(spool, chunk, data);
    return !spool->write_failed;
}

bool spool_flush(struct spool *spool)
{
    spool_settle(spool);
    spool->transfers[0] =
        (struct spool_transfer){DISK_FLUSH, disk_start(spool->disk, 0, DISK_FLUSH, 0, 0, 0), NEVER};
    finish(spool, 0);
    return !spool->write_failed;
}
