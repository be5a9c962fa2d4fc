/* A disk in memory. */
#include "tests/unit/virtio/fake_disk.h"

#include <sanitizer/asan_interface.h>

#include "lib/string.h"
#include "tests/unit/require.h"
#include "tests/unit/virtio/fake_guest.h"

void fake_disk_init(struct disk *disk)
{
    ASAN_UNPOISON_MEMORY_REGION(disk->buffers, sizeof(disk->buffers));
    memset(disk, 0, sizeof(*disk));
    disk->geometry = (struct disk_geometry){.size = FAKE_DISK_SIZE, .sector_size = 512};
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        disk->transfers[i].result = DISK_DONE;
}

void fake_disk_fill(struct disk *disk, size_t size)
{
    for (size_t i = 0; i < size; i++)
        disk->bytes[i] = (uint8_t)(1 + i % 251);
}

static void move_pages(struct disk *disk, const struct fake_transfer *transfer, const void *list)
{
    for (size_t i = 0; i < transfer->size / PAGE_SIZE; i++) {
        uint8_t *bytes = disk->bytes + transfer->offset + i * PAGE_SIZE;
        uint8_t *page = fake_guest_ram + ((const uint64_t *)list)[i];

        if (transfer->operation == DISK_READ)
            memcpy(page, bytes, PAGE_SIZE);
        else
            memcpy(bytes, page, PAGE_SIZE);
    }
}

static bool can_pin(const void *list, uint32_t size)
{
    REQUIRE(is_aligned(size, PAGE_SIZE));
    for (size_t i = 0; i < size / PAGE_SIZE; i++) {
        REQUIRE(is_aligned(((const uint64_t *)list)[i], PAGE_SIZE));
        if (((const uint64_t *)list)[i] >= FAKE_GUEST_RAM)
            return false;
    }
    return true;
}

static void carry_out(struct disk *disk, unsigned index)
{
    struct fake_transfer *transfer = &disk->transfers[index];

    ASAN_UNPOISON_MEMORY_REGION(disk->buffers[index], DISK_TRANSFER_SIZE);
    transfer->result = disk->failing ? DISK_FAILED : DISK_DONE;
    if (disk->failing)
        return;
    if (transfer->operation != DISK_READ)
        disk->dirty = transfer->operation == DISK_WRITE;
    if (transfer->is_direct)
        move_pages(disk, transfer, disk->buffers[index]);
    else if (transfer->operation == DISK_READ)
        memcpy(disk->buffers[index], disk->bytes + transfer->offset, transfer->size);
    else if (transfer->operation == DISK_WRITE)
        memcpy(disk->bytes + transfer->offset, disk->buffers[index], transfer->size);
}

bool fake_disk_finish(struct disk *disk, unsigned transfer)
{
    if (disk->transfers[transfer].result != DISK_BUSY)
        return false;
    carry_out(disk, transfer);
    fake_guest.work_posted = true;
    return true;
}

struct disk_geometry disk_geometry(const struct disk *disk)
{
    return disk->geometry;
}

uint8_t *disk_buffer(struct disk *disk, unsigned transfer)
{
    REQUIRE(disk_result(disk, transfer) != DISK_BUSY);
    return disk->buffers[transfer];
}

enum disk_result disk_start(struct disk *disk, unsigned transfer, enum disk_operation operation,
                            uint64_t offset, uint32_t size, unsigned vcpu)
{
    bool is_direct = operation & DISK_DIRECT;

    operation &= ~DISK_DIRECT;
    REQUIRE(disk_result(disk, transfer) != DISK_BUSY && vcpu == 0);
    REQUIRE(size <= (is_direct ? DISK_DIRECT_SIZE : DISK_TRANSFER_SIZE));
    REQUIRE((size == 0) == (operation == DISK_FLUSH) && (!is_direct || disk->geometry.is_direct));
    REQUIRE(offset <= disk->geometry.size && size <= disk->geometry.size - offset);
    REQUIRE(is_aligned(offset | size, disk->geometry.sector_size));
    REQUIRE(operation != DISK_WRITE || !disk->geometry.readonly);
    disk->started++;
    if (is_direct && (disk->declines || !can_pin(disk->buffers[transfer], size)))
        return DISK_DECLINED;
    disk->transfers[transfer] =
        (struct fake_transfer){operation, DISK_BUSY, offset, size, is_direct};
    /* No device may touch the buffer of a transfer that is busy. */
    if (disk->slow)
        ASAN_POISON_MEMORY_REGION(disk->buffers[transfer], DISK_TRANSFER_SIZE);
    else
        carry_out(disk, transfer);
    return disk_result(disk, transfer);
}

enum disk_result disk_result(struct disk *disk, unsigned transfer)
{
    REQUIRE(transfer < DISK_TRANSFERS);
    return disk->transfers[transfer].result;
}

void disk_collect(struct disk *disk, unsigned vcpu)
{
    REQUIRE(disk && vcpu == 0);
}
