/* The virtio block device, on a disk in memory. */
#include "tests/unit/virtio/disk_fixture.h"

#define SECTORS (FAKE_DISK_SIZE / VIRTIO_BLK_SECTOR)

static uint32_t last_length(void)
{
    return queue->used.ring[(queue->used.idx - 1) % queue->size].len;
}

static void finish_transfer(unsigned transfer)
{
    assert_true(fake_disk_finish(&disk, transfer));
    fake_guest_settle();
}

TEST(describes_its_disk)
{
    disk.geometry = (struct disk_geometry){5 * GIB * KIB, 4096, .readonly = true};
    start_partition();
    assert_int_equal(io_read(driver.config, 0, 4), 0x80000000);
    assert_int_equal(io_read(driver.config, 4, 4), 2);
    assert_int_equal(io_read(driver.config, offsetof(struct virtio_blk_config, blk_size), 4), 4096);
    assert_int_equal(request(VIRTIO_BLK_T_GET_ID, 0, VIRTIO_BLK_ID_SIZE), VIRTIO_BLK_S_OK);
    assert_string_equal((const char *)data, "ephor-disk3");
    assert_int_equal(last_length(), VIRTIO_BLK_ID_SIZE + 1);

    assert_int_equal(request(VIRTIO_BLK_T_IN, 1, 4096), VIRTIO_BLK_S_IOERR);
    assert_int_equal(request(VIRTIO_BLK_T_IN, 8, 512), VIRTIO_BLK_S_IOERR);
    assert_int_equal(request(VIRTIO_BLK_T_OUT, 8, 4096), VIRTIO_BLK_S_IOERR);
    assert_int_equal(request(VIRTIO_BLK_T_IN, 8, 4096), VIRTIO_BLK_S_OK);
    driver_negotiate(&driver, VIRTIO_BLK_F_RO);
    assert_true(driver.features & VIRTIO_BLK_F_RO);
}

static uint8_t clear(uint32_t type, uint64_t sector, uint32_t sectors, uint32_t flags)
{
    *(struct virtio_blk_range *)data = (struct virtio_blk_range){sector, sectors, flags};
    return request(type, 0, sizeof(struct virtio_blk_range));
}

TEST(writes_zeros_to_exactly_its_range)
{
    const size_t end = 300 * VIRTIO_BLK_SECTOR;

    assert_int_equal(clear(VIRTIO_BLK_T_WRITE_ZEROES, 1, 299, VIRTIO_BLK_UNMAP), VIRTIO_BLK_S_OK);
    for (size_t at = 0; at < FAKE_DISK_SIZE; at++)
        assert_int_equal(disk.bytes[at] == 0, at >= VIRTIO_BLK_SECTOR && at < end);
}

TEST(refuses_a_bad_range_to_clear_and_keeps_what_is_discarded)
{
    assert_int_equal(clear(VIRTIO_BLK_T_WRITE_ZEROES, 1, SECTORS, 0), VIRTIO_BLK_S_IOERR);
    assert_int_equal(clear(VIRTIO_BLK_T_WRITE_ZEROES, 0, BIT(23) + 1, 0), VIRTIO_BLK_S_IOERR);
    assert_int_equal(clear(VIRTIO_BLK_T_WRITE_ZEROES, 0, 1, 2), VIRTIO_BLK_S_UNSUPP);
    assert_int_equal(clear(VIRTIO_BLK_T_DISCARD, 0, 1, VIRTIO_BLK_UNMAP), VIRTIO_BLK_S_UNSUPP);
    assert_int_equal(request(VIRTIO_BLK_T_DISCARD, 0, 32), VIRTIO_BLK_S_UNSUPP);
    assert_int_equal(clear(VIRTIO_BLK_T_DISCARD, 0, SECTORS, 0), VIRTIO_BLK_S_OK);
    assert_int_equal(disk.started, 0);
}

TEST(reads_a_page_with_one_call_to_the_loader)
{
    fake_guest.loader_calls = 0;
    submit_read();
    assert_int_equal(fake_guest.loader_calls, 1);
    assert_false(fake_guest.work_posted);
    assert_int_equal(last_length(), PAGE_SIZE + 1);
    assert_memory_equal(data, disk.bytes, PAGE_SIZE);
}

TEST(moves_a_whole_disk_in_bounded_steps)
{
    driver_block_submit(queue, VIRTIO_BLK_T_IN, 0, data, FAKE_DISK_SIZE);
    assert_in_range(fake_guest_settle(), 7, 8);
    assert_int_equal(driver_wait(queue).len, FAKE_DISK_SIZE + 1);
    assert_memory_equal(data, disk.bytes, FAKE_DISK_SIZE);
    assert_int_equal(request(VIRTIO_BLK_T_OUT, 1, FAKE_DISK_SIZE - 512), VIRTIO_BLK_S_OK);
    assert_memory_equal(data, disk.bytes + 512, FAKE_DISK_SIZE - 512);
    assert_int_equal(last_length(), 1);
}

/* Section 2.7.4: nothing says where one buffer ends and the next begins. */
TEST(takes_any_layout_of_buffers)
{
    struct driver_buffer buffers[QUEUE_SIZE] = {
        {&queue->block_header, 5, false},
        {data, 0, false},
        {(uint8_t *)&queue->block_header + 5, 11, false},
    };
    const uint32_t size = 300;
    const uint32_t total = 147 * VIRTIO_BLK_SECTOR;

    /* The free list goes backwards. */
    for (unsigned i = 0; i < QUEUE_SIZE; i++)
        queue->descriptors[i].next = (uint16_t)(i - 1);
    queue->next_free = QUEUE_SIZE - 1;
    for (uint32_t i = 3, done = 0; i < QUEUE_SIZE; done += buffers[i++].size)
        buffers[i] =
            (struct driver_buffer){data + done, (uint32_t)min_u64(size, total + 1 - done), true};
    data[total] = UINT8_MAX;
    driver_submit(queue, buffers, QUEUE_SIZE);
    assert_int_equal(driver_wait(queue).len, total + 1);
    assert_memory_equal(data, disk.bytes, total);
    assert_int_equal(data[total], VIRTIO_BLK_S_OK);
}

TEST(stays_within_the_disk)
{
    assert_int_equal(request(VIRTIO_BLK_T_OUT, SECTORS - 1, 1024), VIRTIO_BLK_S_IOERR);
    assert_int_equal(request(VIRTIO_BLK_T_OUT, BIT(55), 512), VIRTIO_BLK_S_IOERR);
    assert_int_equal(request(VIRTIO_BLK_T_OUT, 0, 511), VIRTIO_BLK_S_IOERR);
    assert_int_equal(request(VIRTIO_BLK_T_IN, UINT64_MAX, 512), VIRTIO_BLK_S_IOERR);
    assert_int_equal(last_length(), 0);
    assert_int_equal(request(VIRTIO_BLK_T_IN, SECTORS, 0), VIRTIO_BLK_S_OK);
    assert_int_equal(request(99, 0, 512), VIRTIO_BLK_S_UNSUPP);
    assert_int_equal(disk.started, 0);
    assert_int_equal(status(), LIVE);
}

TEST(passes_errors_on)
{
    disk.failing = true;
    assert_int_equal(request(VIRTIO_BLK_T_IN, 0, 512), VIRTIO_BLK_S_IOERR);
    assert_int_equal(data[0], 0);
    assert_int_equal(request(VIRTIO_BLK_T_OUT, 0, 512), VIRTIO_BLK_S_IOERR);
    assert_int_equal(request(VIRTIO_BLK_T_FLUSH, 0, 0), VIRTIO_BLK_S_IOERR);
}

TEST(completes_a_flush_when_the_disk_has)
{
    request(VIRTIO_BLK_T_OUT, 0, 512);
    disk.slow = true;
    driver_block_submit(queue, VIRTIO_BLK_T_FLUSH, 0, NULL, 0);
    fake_guest_settle();
    assert_true(disk.dirty && queue->used.idx == 1);
    finish_transfer(0);
    assert_true(!disk.dirty && queue->used.idx == 2);
}

TEST(writes_through_for_a_driver_that_cannot_flush)
{
    driver_open(&driver, 0, queue, QUEUE_SIZE);
    assert_int_equal(request(VIRTIO_BLK_T_OUT, 0, 3 * DISK_TRANSFER_SIZE), VIRTIO_BLK_S_OK);
    assert_true(!disk.dirty && disk.started == 4);

    disk.slow = true;
    driver_block_submit(queue, VIRTIO_BLK_T_OUT, 0, data, 512);
    finish_transfer(0);
    assert_int_equal(queue->used.idx, 1);
    disk.failing = true;
    finish_transfer(0);
    assert_int_equal(queue->block_status, VIRTIO_BLK_S_IOERR);
}

TEST(completes_in_the_order_of_the_disk)
{
    disk.slow = true;
    submit_read();
    submit_read();
    finish_transfer(1);
    finish_transfer(0);
    assert_int_equal(driver_wait(queue).id, 3);
    assert_int_equal(driver_wait(queue).id, 0);
}

TEST(ends_a_reset_only_after_its_transfers)
{
    disk.slow = true;
    submit_read();
    driver_block_submit(queue, VIRTIO_BLK_T_OUT, 0, data, 2 * DISK_TRANSFER_SIZE);
    COMMON_WRITE(&driver, device_status, 0);
    fake_guest.copy_calls = 0;
    finish_transfer(0);
    assert_int_not_equal(status(), 0);
    finish_transfer(1);
    assert_int_equal(status(), 0);
    assert_int_equal(fake_guest.copy_calls, 0);
    assert_int_equal(disk.started, 2);
}

TEST(lets_the_drive_reach_the_pages_of_a_large_request)
{
    disk.geometry.is_direct = true;
    start_partition();
    assert_int_equal(request(VIRTIO_BLK_T_IN, 0, DISK_TRANSFER_SIZE), VIRTIO_BLK_S_OK);
    assert_false(disk.transfers[0].is_direct);
    assert_int_equal(request(VIRTIO_BLK_T_IN, 0, FAKE_DISK_SIZE), VIRTIO_BLK_S_OK);
    assert_true(disk.transfers[0].is_direct && disk.started == 2);
    assert_int_equal(last_length(), FAKE_DISK_SIZE + 1);
    assert_memory_equal(data, disk.bytes, FAKE_DISK_SIZE);

    /* What is left after the last whole page goes through the buffer. */
    assert_int_equal(request(VIRTIO_BLK_T_OUT, 1, FAKE_DISK_SIZE - 512), VIRTIO_BLK_S_OK);
    assert_true(!disk.transfers[0].is_direct && disk.started == 4);
    assert_memory_equal(data, disk.bytes + 512, FAKE_DISK_SIZE - 512);
}

TEST(copies_what_the_drive_cannot_reach)
{
    const uint32_t size = 2 * DISK_TRANSFER_SIZE;

    disk.geometry.is_direct = true;
    start_partition();
    assert_int_equal(driver_block_request(queue, VIRTIO_BLK_T_IN, 0, data + 512, size),
                     VIRTIO_BLK_S_OK);
    assert_memory_equal(data + 512, disk.bytes, size);
    assert_int_equal(disk.started, 2);

    disk.declines = true;
    assert_int_equal(request(VIRTIO_BLK_T_IN, 0, size), VIRTIO_BLK_S_OK);
    assert_memory_equal(data, disk.bytes, size);
    assert_int_equal(disk.started, 5);
}

TEST(reads_a_module_by_itself_until_it_is_written_to)
{
    static uint8_t module[FAKE_DISK_SIZE - PAGE_SIZE];
    const uint64_t stripe = DISK_TRANSFER_SIZE / VIRTIO_BLK_SECTOR;

    start_with_module(memcpy(module, disk.bytes, sizeof(module)), sizeof(module));
    assert_int_equal(request(VIRTIO_BLK_T_IN, 0, sizeof(module)), VIRTIO_BLK_S_OK);
    assert_memory_equal(data, module, sizeof(module));
    assert_int_equal(disk.started, 0);

    memset(data, 0, FAKE_DISK_SIZE);
    assert_int_equal(request(VIRTIO_BLK_T_OUT, stripe - 1, 1024), VIRTIO_BLK_S_OK);
    assert_int_equal(clear(VIRTIO_BLK_T_WRITE_ZEROES, 3 * stripe, 1, 0), VIRTIO_BLK_S_OK);
    assert_int_equal(request(VIRTIO_BLK_T_IN, 0, FAKE_DISK_SIZE), VIRTIO_BLK_S_OK);
    assert_memory_equal(data, disk.bytes, FAKE_DISK_SIZE);
    assert_int_equal(disk.started, 2 + 4);
}

TEST(does_not_trust_a_module_after_a_restore)
{
    static const uint8_t module[PAGE_SIZE];

    start_with_module(module, sizeof(module));
    pc_save(&fake_guest.pc, fake_guest_image());
    pc_load(&fake_guest.pc, fake_guest_image());
    assert_int_equal(request(VIRTIO_BLK_T_IN, 0, PAGE_SIZE), VIRTIO_BLK_S_OK);
    assert_memory_equal(data, disk.bytes, PAGE_SIZE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(describes_its_disk, set_up),
        cmocka_unit_test_setup(reads_a_page_with_one_call_to_the_loader, set_up),
        cmocka_unit_test_setup(moves_a_whole_disk_in_bounded_steps, set_up),
        cmocka_unit_test_setup(takes_any_layout_of_buffers, set_up),
        cmocka_unit_test_setup(stays_within_the_disk, set_up),
        cmocka_unit_test_setup(passes_errors_on, set_up),
        cmocka_unit_test_setup(completes_a_flush_when_the_disk_has, set_up),
        cmocka_unit_test_setup(writes_through_for_a_driver_that_cannot_flush, set_up),
        cmocka_unit_test_setup(completes_in_the_order_of_the_disk, set_up),
        cmocka_unit_test_setup(ends_a_reset_only_after_its_transfers, set_up),
        cmocka_unit_test_setup(writes_zeros_to_exactly_its_range, set_up),
        cmocka_unit_test_setup(refuses_a_bad_range_to_clear_and_keeps_what_is_discarded, set_up),
        cmocka_unit_test_setup(lets_the_drive_reach_the_pages_of_a_large_request, set_up),
        cmocka_unit_test_setup(copies_what_the_drive_cannot_reach, set_up),
        cmocka_unit_test_setup(reads_a_module_by_itself_until_it_is_written_to, set_up),
        cmocka_unit_test_setup(does_not_trust_a_module_after_a_restore, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
