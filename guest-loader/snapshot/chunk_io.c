/* Reads ahead and writes behind. A chunk always uses the same one of the disk's transfers. */
#include "guest-loader/snapshot/chunk_io.h"

#include "guest-loader/disk/catalog.h"
#include "guest-loader/snapshot/job.h"
#include "lib/string.h"

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(SNAPSHOT_CHUNK <= DISK_TRANSFER_SIZE, "a chunk is one transfer");

bool chunk_io_open(struct chunk_io *io, const struct config_disk *config, const char *owner)
{
    struct config_error error;

    while (!catalog_is_complete())
        job_sleep();
    io->disk = disk_open(config, owner, EPHOR_LOADER_ID, &error);
    return io->disk || job_fail("%s", error.text);
}

/* Returns whether the transfer has succeeded. */
static bool finish(struct chunk_io *io, unsigned index)
{
    enum disk_result result;

    while ((result = disk_result(io->disk, index)) == DISK_BUSY) {
        job_sleep();
        /* The interrupt goes to a guest instead, if one waits for the same controller. */
        disk_collect(io->disk, 0);
    }
    io->write_failed |= result == DISK_FAILED && io->transfers[index].writes;
    return result == DISK_DONE;
}

static void finish_all(struct chunk_io *io)
{
    for (unsigned i = 0; io->disk && i < DISK_TRANSFERS; i++)
        finish(io, i);
}

void chunk_io_close(struct chunk_io *io)
{
    finish_all(io);
    while (io->disk && !io->is_borrowed && !disk_close(io->disk))
        job_sleep();
    *io = (struct chunk_io){0};
}

uint64_t chunk_io_chunks(const struct chunk_io *io)
{
    return align_up(disk_geometry(io->disk).size, SNAPSHOT_CHUNK) / SNAPSHOT_CHUNK;
}

uint32_t chunk_io_size(const struct chunk_io *io, uint64_t chunk)
{
    if (chunk >= chunk_io_chunks(io))
        return 0;
    return (uint32_t)min_u64(disk_geometry(io->disk).size - chunk * SNAPSHOT_CHUNK, SNAPSHOT_CHUNK);
}

static void start(struct chunk_io *io, enum disk_operation operation, uint64_t chunk,
                  const void *data)
{
    unsigned index = chunk % DISK_TRANSFERS;
    uint32_t size = chunk_io_size(io, chunk);
    bool reads = operation == DISK_READ;

    finish(io, index);
    if (data)
        memcpy(disk_buffer(io->disk, index), data, size);
    io->transfers[index] = (struct chunk_io_transfer){!reads, reads, chunk};
    disk_start(io->disk, index, operation, chunk * SNAPSHOT_CHUNK, size, 0);
}

const uint8_t *chunk_io_read(struct chunk_io *io, uint64_t chunk)
{
    unsigned index = chunk % DISK_TRANSFERS;

    for (uint64_t next = chunk; next < chunk + DISK_TRANSFERS && chunk_io_size(io, next); next++) {
        const struct chunk_io_transfer *transfer = &io->transfers[next % DISK_TRANSFERS];

        if (!transfer->reads || transfer->chunk != next)
            start(io, DISK_READ, next, NULL);
    }
    return chunk_io_size(io, chunk) && finish(io, index) ? disk_buffer(io->disk, index) : NULL;
}

bool chunk_io_write(struct chunk_io *io, uint64_t chunk, const void *data)
{
    if (chunk_io_size(io, chunk) < SNAPSHOT_CHUNK)
        return false;
    start(io, DISK_WRITE, chunk, data);
    return !io->write_failed;
}

bool chunk_io_flush(struct chunk_io *io)
{
    finish_all(io);
    start(io, DISK_FLUSH, 0, NULL);
    finish(io, 0);
    return !io->write_failed;
}
