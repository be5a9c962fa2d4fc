/*
 * The CD-ROM drive under a hostile driver and an unreliable disk. It keeps to the rules of the disk
 * and the hypercalls, never writes, and works again after a reset.
 */
#include "device-model/virtio/cdrom.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/hostile_driver.h"
#include "tests/fuzz/unreliable_disk.h"
#include "tests/unit/virtio/cdrom_driver.h"

static struct disk disk;
static struct cdrom cdrom;
static struct hostile_driver hostile;

static void submit_command(void)
{
    static const uint8_t operations[] = {0x00, 0x03, 0x12, 0x25, 0x28, 0x2a, 0x43, 0xa0, 0xa8};
    struct exchange *exchange = (struct exchange *)hostile.data + fuzz_below(8);
    uint8_t cdb[MMC_CDB_SIZE] = {FUZZ_PICK(operations)};

    for (unsigned changes = fuzz_below(6); changes; changes--) {
        unsigned at = fuzz_below(MMC_CDB_SIZE);

        cdb[at] = fuzz_byte();
    }
    exchange_prepare(exchange, cdb, hostile.data + PAGE_SIZE, (uint32_t)fuzz_magnitude(18));
    hostile_submit(&hostile, fuzz_below(8) ? VIRTIO_SCSI_REQUESTQ : VIRTIO_SCSI_CONTROLQ,
                   exchange->buffers, ARRAY_SIZE(exchange->buffers));
}

static void require_a_sound_read(void)
{
    struct exchange *exchange = (struct exchange *)hostile.data;

    memset(hostile.data + PAGE_SIZE, 0, MMC_BLOCK_SIZE);
    exchange_prepare(exchange, READ_10(0, 1), hostile.data + PAGE_SIZE, MMC_BLOCK_SIZE);
    REQUIRE(exchange_run(exchange, &hostile.queues[VIRTIO_SCSI_REQUESTQ]) == MMC_BLOCK_SIZE);
    REQUIRE(memcmp(hostile.data + PAGE_SIZE, disk.bytes, MMC_BLOCK_SIZE) == 0);
}

void fuzz_run(void)
{
    fake_disk_init(&disk);
    fake_disk_fill(&disk, MMC_BLOCK_SIZE);
    disk.geometry.readonly = true; /* so that any write aborts */
    if (fuzz_flag())
        disk.geometry.sector_size = PAGE_SIZE;
    fake_guest_init();
    fake_guest_add(&cdrom_type, &cdrom, sizeof(cdrom), fake_guest_describe_disk(&disk));
    hostile_begin(&hostile, &cdrom.virtio);
    while (fuzz_has_more()) {
        switch (fuzz_below(8)) {
        case 0:
            unreliable_disk_recover(&disk);
            if (fuzz_flag())
                hostile_restart(&hostile, DRIVER_MAX_QUEUE);
            break;
        case 1:
            unreliable_disk_change(&disk);
            break;
        case 2 ... 4:
            submit_command();
            break;
        default:
            hostile_step(&hostile);
        }
    }
    unreliable_disk_recover(&disk);
    hostile_end(&hostile);
    require_a_sound_read();
}
