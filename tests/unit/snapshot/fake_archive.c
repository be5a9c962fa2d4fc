/* A job that never waits, and a disk whose transfers end when they are asked about. */
#include "tests/unit/snapshot/fake_archive.h"

#include <limits.h>
#include <string.h>

#include "lib/format.h"
#include "tests/unit/require.h"

#define HALF (16 * KIB) /* so that the directory, too, is cut */

struct disk fake_disk;

static char error[400];

const char *job_error(void)
{
    return error;
}

bool job_fail(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    if (!error[0])
        format_list(error, sizeof(error), pattern, arguments);
    va_end(arguments);
    return false;
}

bool job_pace(void)
{
    return true;
}

void job_sleep(void)
{
}

void job_progress(const char *name, const char *doing, uint64_t done, uint64_t total)
{
    REQUIRE(name && doing && done <= total);
}

void fake_job_reset(void)
{
    error[0] = '\0';
}

void fake_disk_reset(void)
{
    static uint8_t bytes[2][FAKE_DISK_SIZE];

    memset(bytes, 0, sizeof(bytes));
    fake_disk.size = FAKE_DISK_SIZE;
    fake_disk.bytes = bytes[0];
    fake_disk.lasting = bytes[1];
    fake_disk_restart(LOSE_NONE);
}

static bool is_lost(enum fake_loss loss, uint64_t offset)
{
    if (loss == LOSE_EARLIER)
        return align_down(offset, SNAPSHOT_CHUNK) != fake_disk.last_write;
    if (loss == LOSE_FIRST_HALF || loss == LOSE_SECOND_HALF)
        return (offset % SNAPSHOT_CHUNK < HALF) == (loss == LOSE_FIRST_HALF);
    return loss == LOSE_ALL;
}

void fake_disk_restart(enum fake_loss loss)
{
    for (uint64_t offset = 0; offset < FAKE_DISK_SIZE; offset += HALF) {
        if (is_lost(loss, offset))
            memcpy(fake_disk.bytes + offset, fake_disk.lasting + offset, HALF);
    }
    memcpy(fake_disk.lasting, fake_disk.bytes, FAKE_DISK_SIZE);
    memset(fake_disk.transfers, 0, sizeof(fake_disk.transfers));
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        fake_disk.transfers[i].result = DISK_DONE;
    fake_disk.operations_left = UINT_MAX;
    fake_job_reset();
}

struct disk_geometry disk_geometry(const struct disk *disk)
{
    return (struct disk_geometry){.size = disk->size, .sector_size = 512};
}

uint8_t *disk_buffer(struct disk *disk, unsigned transfer)
{
    REQUIRE(disk->transfers[transfer].result != DISK_BUSY);
    return disk->buffers[transfer];
}

enum disk_result disk_start(struct disk *disk, unsigned transfer, enum disk_operation operation,
                            uint64_t offset, uint32_t size, unsigned vcpu)
{
    (void)vcpu;
    REQUIRE(disk->transfers[transfer].result != DISK_BUSY);
    REQUIRE(size <= DISK_TRANSFER_SIZE && offset <= disk->size && size <= disk->size - offset);
    disk->transfers[transfer] = (struct fake_transfer){operation, offset, size, DISK_BUSY};
    return DISK_BUSY;
}

static bool carry_out(struct disk *disk, const struct fake_transfer *transfer, uint8_t *buffer)
{
    if (transfer->operation == DISK_READ) {
        memcpy(buffer, disk->bytes + transfer->offset, transfer->size);
        return true;
    }
    if (disk->operations_left == 0)
        return false;
    disk->operations_left--;
    if (transfer->operation == DISK_FLUSH) {
        memcpy(disk->lasting, disk->bytes, FAKE_DISK_SIZE);
    } else {
        memcpy(disk->bytes + transfer->offset, buffer, transfer->size);
        disk->last_write = transfer->offset;
    }
    return true;
}

enum disk_result disk_result(struct disk *disk, unsigned transfer)
{
    struct fake_transfer *state = &disk->transfers[transfer];

    if (state->result == DISK_BUSY)
        state->result = carry_out(disk, state, disk->buffers[transfer]) ? DISK_DONE : DISK_FAILED;
    return state->result;
}
