/* Reads ahead and writes behind. A chunk always uses the same one of the disk's transfers. */
#include "guest-loader/snapshot/chunk_io.h"

#include "guest-loader/snapshot/job.h"
#include "lib/string.h"

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(SNAPSHOT_CHUNK <= DISK_TRANSFER_SIZE, "a chunk is one transfer");

void chunk_io_init(struct chunk_io *chunk_io, struct disk *disk)
{
    *chunk_io = (struct chunk_io){.disk = disk, .size = disk_geometry(disk).size};
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        chunk_io->transfers[i] = (struct chunk_io_transfer){DISK_READ, DISK_DONE, NEVER};
}

/* Returns whether it has succeeded. */
static bool finish(struct chunk_io *chunk_io, unsigned index)
{
    struct chunk_io_transfer *transfer = &chunk_io->transfers[index];

    while (transfer->result == DISK_BUSY) {
        transfer->result = disk_result(chunk_io->disk, index);
        if (transfer->result == DISK_BUSY)
            job_sleep();
    }
    if (transfer->result == DISK_FAILED && transfer->operation != DISK_READ)
        chunk_io->write_failed = true;
    return transfer->result == DISK_DONE;
}

void chunk_io_settle(struct chunk_io *chunk_io)
{
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        finish(chunk_io, i);
}

/* `data` is what to write, or NULL to read. */
static void start(struct chunk_io *chunk_io, uint64_t chunk, const void *data)
{
    unsigned index = chunk % DISK_TRANSFERS;
    struct chunk_io_transfer *transfer = &chunk_io->transfers[index];
    uint32_t size = chunk_io_chunk_size(chunk_io, chunk);

    finish(chunk_io, index);
    if (data)
        memcpy(disk_buffer(chunk_io->disk, index), data, size);
    transfer->operation = data ? DISK_WRITE : DISK_READ;
    transfer->chunk = data ? NEVER : chunk;
    transfer->result =
        disk_start(chunk_io->disk, index, transfer->operation, chunk * SNAPSHOT_CHUNK, size, 0);
}

const uint8_t *chunk_io_read(struct chunk_io *chunk_io, uint64_t chunk)
{
    uint64_t end = min_u64(chunk + DISK_TRANSFERS, chunk_io_chunks(chunk_io));
    unsigned index = chunk % DISK_TRANSFERS;

    for (uint64_t ahead = chunk; ahead < end; ahead++) {
        if (chunk_io->transfers[ahead % DISK_TRANSFERS].chunk != ahead)
            start(chunk_io, ahead, NULL);
    }
    return finish(chunk_io, index) ? disk_buffer(chunk_io->disk, index) : NULL;
}

bool chunk_io_write(struct chunk_io *chunk_io, uint64_t chunk, const void *data)
{
    start(chunk_io, chunk, data);
    return !chunk_io->write_failed;
}

bool chunk_io_flush(struct chunk_io *chunk_io)
{
    chunk_io_settle(chunk_io);
    chunk_io->transfers[0] = (struct chunk_io_transfer){
        DISK_FLUSH, disk_start(chunk_io->disk, 0, DISK_FLUSH, 0, 0, 0), NEVER};
    finish(chunk_io, 0);
    return !chunk_io->write_failed;
}
