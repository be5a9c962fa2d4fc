/* The CD-ROM drive and its virtio SCSI controller, on a disk in memory. */
#include "device-model/virtio/cdrom.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/cdrom_driver.h"
#include "tests/unit/virtio/fake_disk.h"

#define BLOCKS (FAKE_DISK_SIZE / MMC_BLOCK_SIZE)

static struct disk disk;
static struct cdrom cdrom;
static struct driver driver;
static struct driver_queue *queues;
static struct exchange *exchange;
static uint8_t *data;

static void start(uint32_t sector_size)
{
    fake_disk_init(&disk);
    disk.geometry.sector_size = sector_size;
    fake_disk_fill(&disk, FAKE_DISK_SIZE);
    fake_guest_init();
    fake_guest_add(&cdrom_type, &cdrom, sizeof(cdrom), fake_guest_describe_disk(&disk));
    queues = memory_allocate(VIRTIO_SCSI_QUEUES * sizeof(*queues));
    exchange = memory_allocate(sizeof(*exchange));
    data = memory_allocate(FAKE_DISK_SIZE);
    assert_true(driver_find(&driver, VIRTIO_ID_SCSI, 0) && driver_negotiate(&driver, 0));
    for (unsigned i = 0; i < VIRTIO_SCSI_QUEUES; i++)
        driver_add_queue(&driver, &queues[i], i, 16);
    driver_start(&driver);
}

static uint32_t run(const uint8_t *cdb, uint32_t room)
{
    exchange_prepare(exchange, cdb, data, room);
    return exchange_run(exchange, &queues[VIRTIO_SCSI_REQUESTQ]);
}

static void assert_answer(const uint8_t *cdb, const char *answer, uint32_t size)
{
    assert_int_equal(run(cdb, PAGE_SIZE), size);
    assert_int_equal(exchange->reply.status | exchange->reply.response, 0);
    assert_int_equal(exchange->reply.residual, PAGE_SIZE - size);
    assert_memory_equal(data, answer, size);
}

static void assert_refused(const uint8_t *cdb, uint8_t key, uint8_t code)
{
    assert_int_equal(run(cdb, PAGE_SIZE), 0);
    assert_int_equal(exchange->reply.status, SCSI_CHECK_CONDITION);
    assert_int_equal(exchange->reply.sense_len, 18);
    assert_int_equal(exchange->reply.sense[2], key);
    assert_int_equal(exchange->reply.sense[12], code);
}

TEST(describes_itself_and_its_disc)
{
    start(512);
    assert_answer(CDB(0x12, 0, 0, 0, 13), "\5\x80\5\2\x1f\0\0\0Ephor", 13);
    assert_answer(CDB(0xa0, [9] = 255), "\0\0\0\x08\0\0\0\0\0\0\0\0\0\0\0\0", 16);
    assert_answer(CDB(0x25), "\0\0\0\xff\0\0\x08\0", 8);
    assert_answer(CDB(0x43, [8] = 255), "\0\x12\1\1\0\x14\1\0\0\0\0\0\0\x14\xaa\0\0\0\1\0", 20);
    assert_answer(CDB(0x43, 2, [6] = 0xaa, [8] = 255), "\0\x0a\1\1\0\x14\xaa\0\0\0\5\x1f", 12);
    assert_answer(CDB(0x43, 0, 1, [8] = 255), "\0\x0a\1\1\0\x14\1\0\0\0\0\0", 12);
}

TEST(reads_blocks_from_sectors_of_either_size)
{
    for (uint32_t sector_size = 512; sector_size <= 4096; sector_size *= 8) {
        start(sector_size);
        assert_int_equal(run(READ_10(1, 254), FAKE_DISK_SIZE), 254 * MMC_BLOCK_SIZE);
        assert_memory_equal(data, disk.bytes + MMC_BLOCK_SIZE, 254 * MMC_BLOCK_SIZE);
        assert_answer(CDB(0xa8, [5] = BLOCKS - 1, [9] = 1),
                      (const char *)disk.bytes + FAKE_DISK_SIZE - MMC_BLOCK_SIZE, MMC_BLOCK_SIZE);
    }
}

TEST(says_why_it_refuses)
{
    start(512);
    assert_refused(READ_10(BLOCKS - 1, 2), 5, 0x21);
    assert_refused(CDB(0xa8, 0, 255, 255, 255, 255, 0, 0, 0, 1), 5, 0x21);
    assert_refused(CDB(0x2a, [8] = 1), 5, 0x20);
    assert_refused(CDB(0x12, 1, 0x83, 0, 255), 5, 0x24);
    disk.failing = true;
    assert_refused(READ_10(0, 1), 3, 0x11);

    assert_int_equal(run(READ_10(0, 2), MMC_BLOCK_SIZE), 0);
    assert_int_equal(exchange->reply.response, VIRTIO_SCSI_S_OVERRUN);
    exchange->request.lun[1] = 1;
    exchange_run(exchange, &queues[VIRTIO_SCSI_REQUESTQ]);
    assert_int_equal(exchange->reply.response, VIRTIO_SCSI_S_BAD_TARGET);
}

TEST(an_abort_ends_after_its_command)
{
    struct virtq_used_elem used;

    start(512);
    disk.slow = true;
    data[PAGE_SIZE] = UINT8_MAX;
    exchange_prepare(exchange, READ_10(0, 1), data, MMC_BLOCK_SIZE);
    driver_submit(&queues[VIRTIO_SCSI_REQUESTQ], exchange->buffers, 3);
    driver_submit(&queues[VIRTIO_SCSI_CONTROLQ],
                  (struct driver_buffer[]){{data, 24, false}, {data + PAGE_SIZE, 1, true}}, 2);
    fake_guest_settle();
    assert_false(driver_take(&queues[VIRTIO_SCSI_CONTROLQ], &used));
    assert_true(fake_disk_finish(&disk, 0));
    fake_guest_settle();
    assert_true(driver_take(&queues[VIRTIO_SCSI_REQUESTQ], &used));
    assert_true(driver_take(&queues[VIRTIO_SCSI_CONTROLQ], &used));
    assert_int_equal(data[PAGE_SIZE], VIRTIO_SCSI_S_OK);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(describes_itself_and_its_disc),
        cmocka_unit_test(reads_blocks_from_sectors_of_either_size),
        cmocka_unit_test(says_why_it_refuses),
        cmocka_unit_test(an_abort_ends_after_its_command),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
