/*
 * The virtio block device under a hostile driver and an unreliable disk. It keeps to the rules of
 * the disk and the hypercalls, does little in one request, and works again after a reset.
 */
#include "device-model/virtio/block.h"
#include "lib/string.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/hostile_driver.h"
#include "tests/fuzz/unreliable_disk.h"

static struct disk disk;
static struct block block;
static struct hostile_driver hostile;

static void submit_request(void)
{
    static const uint32_t types[] = {VIRTIO_BLK_T_IN, VIRTIO_BLK_T_OUT, VIRTIO_BLK_T_FLUSH,
                                     VIRTIO_BLK_T_GET_ID, UINT32_MAX};
    struct virtio_blk_req *header = (struct virtio_blk_req *)hostile.data + fuzz_below(16);
    uint32_t type = FUZZ_PICK(types);
    struct driver_buffer buffers[] = {
        {header, sizeof(*header), false},
        {hostile.data + PAGE_SIZE, (uint32_t)fuzz_magnitude(9) * VIRTIO_BLK_SECTOR,
         type != VIRTIO_BLK_T_OUT},
        {hostile.data + KIB, 1, true},
    };

    *header =
        (struct virtio_blk_req){.type = type, .sector = fuzz_magnitude(fuzz_flag() ? 64 : 11)};
    hostile_submit(&hostile, 0, buffers, ARRAY_SIZE(buffers));
}

static void reset_under_way(void)
{
    COMMON_WRITE(&hostile.driver, device_status, 0);
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        REQUIRE(disk_result(&disk, i) != DISK_BUSY || block.virtio.state.resetting ||
                block.virtio.state.status);
}

void fuzz_run(void)
{
    fake_disk_init(&disk);
    disk.geometry.readonly = fuzz_below(4) == 3;
    disk.geometry.sector_size = fuzz_below(4) == 3 ? PAGE_SIZE : VIRTIO_BLK_SECTOR;
    disk.geometry.is_direct = fuzz_flag();
    fake_guest_init();
    fake_guest_add(&block_type, &block, sizeof(block), fake_guest_describe_disk(&disk));
    hostile_begin(&hostile, &block.virtio);
    while (fuzz_has_more()) {
        switch (fuzz_below(16)) {
        case 0:
            reset_under_way();
            unreliable_disk_recover(&disk);
            hostile_restart(&hostile, DRIVER_MAX_QUEUE);
            break;
        case 1:
            unreliable_disk_change(&disk);
            break;
        case 2 ... 3:
            fake_disk_finish(&disk, fuzz_below(DISK_TRANSFERS));
            break;
        case 4 ... 7:
            submit_request();
            break;
        default:
            hostile_step(&hostile);
        }
    }
    unreliable_disk_recover(&disk);
    hostile_end(&hostile);
    fake_disk_fill(&disk, PAGE_SIZE);
    memset(hostile.data, 0, PAGE_SIZE);
    REQUIRE(driver_block_request(hostile.queues, VIRTIO_BLK_T_IN, 0, hostile.data, PAGE_SIZE) ==
            VIRTIO_BLK_S_OK);
    REQUIRE(memcmp(hostile.data, disk.bytes, PAGE_SIZE) == 0);
}
