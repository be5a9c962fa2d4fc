/* A partition with one block device, whose driver has started it. */
#pragma once

#include "device-model/virtio/block.h"
#include "lib/string.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_disk.h"
#include "tests/unit/virtio/fake_guest.h"

#define QUEUE_SIZE DRIVER_MAX_QUEUE
#define LIVE       (VIRTIO_ACKNOWLEDGE | VIRTIO_DRIVER | VIRTIO_FEATURES_OK | VIRTIO_DRIVER_OK)

static struct disk disk;
static struct block block;
static struct driver driver;
static struct driver_queue *queue;
static uint8_t *data; /* FAKE_DISK_SIZE bytes of the guest's */

/* With the disk as it is. Its first `module_size` bytes came from `module`. */
static inline void start_with_module(const uint8_t *module, uint64_t module_size)
{
    struct board_device description;

    fake_guest_init();
    fake_guest.board.disk_count = 3; /* so that this is not the first */
    description = fake_guest_describe_disk(&disk);
    description.disk.module = (uintptr_t)module;
    description.disk.module_size = module_size;
    fake_guest_add(&block_type, &block, sizeof(block), description);
    queue = memory_allocate(sizeof(*queue));
    data = memory_allocate(FAKE_DISK_SIZE);
    assert_true(driver_find(&driver, VIRTIO_ID_BLOCK, 0));
    driver_open(&driver,
                VIRTIO_BLK_F_FLUSH | VIRTIO_BLK_F_DISCARD | VIRTIO_BLK_F_WRITE_ZEROES |
                    VIRTIO_F_EVENT_IDX,
                queue, QUEUE_SIZE);
}

static inline void start_partition(void)
{
    start_with_module(NULL, 0);
}

static inline int set_up(void **state)
{
    (void)state;
    fake_disk_init(&disk);
    fake_disk_fill(&disk, FAKE_DISK_SIZE);
    start_partition();
    return 0;
}

static inline uint8_t request(uint32_t type, uint64_t sector, uint32_t size)
{
    return driver_block_request(queue, type, sector, data, size);
}

static inline void submit_read(void)
{
    driver_block_submit(queue, VIRTIO_BLK_T_IN, 0, data, PAGE_SIZE);
}

static inline uint8_t status(void)
{
    return (uint8_t)COMMON_READ(&driver, device_status);
}
