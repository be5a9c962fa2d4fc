/* The loader's own transfers on the pool's disk, in batches that use all of its buffers. */
#include "guest-loader/pool/io.h"

#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "lib/string.h"
#include "lib/zeros.h"

#define BATCH_SIZE (DISK_TRANSFERS * DISK_TRANSFER_SIZE)

struct disk *pool_disk;

/* Whose batch is under way. The builder's fiber may have been cancelled in the middle of one. */
static const struct fiber *holder;
static bool is_wanted; /* another fiber waits for its turn */

void pool_io_pause(void)
{
    clock_wake_at(clock_after_ms(1));
    fiber_await_round();
}

/* Returns whether the first `count` transfers have succeeded. */
static bool finish(unsigned count)
{
    bool done = true;

    while (disk_is_busy(pool_disk)) {
        pool_io_pause();
        /* The interrupt goes to a guest instead, if one waits for the same controller. */
        disk_collect(pool_disk, 0);
    }
    for (unsigned i = 0; i < count; i++)
        done &= disk_result(pool_disk, i) == DISK_DONE;
    return done;
}

static bool move_sector(enum disk_operation operation, uint64_t offset, uint32_t size)
{
    disk_start(pool_disk, 0, operation, offset, size, 0);
    return finish(1);
}

static void fill(uint8_t *buffer, const uint8_t *data, size_t size)
{
    if (data)
        memcpy(buffer, data, size);
    else
        memset(buffer, 0, size);
}

static bool drain(const uint8_t *buffer, uint8_t *data, size_t size)
{
    if (data)
        memcpy(data, buffer, size);
    return data || zeros_only(buffer, size);
}

static bool move_part_of_sector(enum disk_operation operation, uint64_t offset, uint8_t *data,
                                size_t size)
{
    uint32_t sector = pool_disk->geometry.sector_size;
    uint8_t *part = disk_buffer(pool_disk, 0) + offset % sector;

    if (!move_sector(DISK_READ, align_down(offset, sector), sector))
        return false;
    if (operation == DISK_READ)
        return drain(part, data, size);
    fill(part, data, size);
    return move_sector(DISK_WRITE, align_down(offset, sector), sector);
}

static bool move_sectors(enum disk_operation operation, uint64_t offset, uint8_t *data, size_t size)
{
    unsigned count = 0;
    bool done;

    for (size_t at = 0; at < size; at += DISK_TRANSFER_SIZE, count++) {
        uint32_t length = (uint32_t)min_u64(size - at, DISK_TRANSFER_SIZE);

        if (operation == DISK_WRITE)
            fill(disk_buffer(pool_disk, count), data ? data + at : NULL, length);
        disk_start(pool_disk, count, operation, offset + at, length, 0);
    }
    done = finish(count);
    for (unsigned i = 0; done && operation == DISK_READ && i < count; i++) {
        size_t at = i * DISK_TRANSFER_SIZE;

        done = drain(disk_buffer(pool_disk, i), data ? data + at : NULL,
                     min_u64(size - at, DISK_TRANSFER_SIZE));
    }
    return done;
}

static void take_turn(void)
{
    if (is_wanted) {
        is_wanted = false;
        fiber_sleep(0);
    }
    while (holder && holder != fiber_current() && fiber_is_running(holder)) {
        is_wanted = true;
        pool_io_pause();
    }
    holder = fiber_current();
    finish(0);
}

/* Moves as much as one batch can, and returns how much that is in `*size`. */
static bool move_batch(enum disk_operation operation, uint64_t offset, uint8_t *data,
                       uint64_t *size)
{
    uint32_t sector = pool_disk->geometry.sector_size;

    if (operation == DISK_FLUSH)
        return move_sector(DISK_FLUSH, 0, 0);
    if (offset % sector || *size < sector) {
        *size = min_u64(*size, sector - offset % sector);
        return move_part_of_sector(operation, offset, data, *size);
    }
    *size = min_u64(align_down(*size, sector), BATCH_SIZE);
    return move_sectors(operation, offset, data, *size);
}

bool pool_io(enum disk_operation operation, uint64_t offset, void *data, uint64_t size)
{
    uint64_t at = 0;
    bool done;

    do {
        uint64_t step = size - at;

        take_turn();
        done = move_batch(operation, offset + at, data ? (uint8_t *)data + at : NULL, &step);
        holder = NULL;
        at += step;
    } while (done && at < size);
    return done;
}
