/* The IDE controller, its disks and its CD-ROM drive, on disks in memory. */
#include "device-model/pc/saved.h"
#include "lib/string.h"
#include "tests/unit/ide/rig.h"
#include "tests/unit/unit.h"

#define SECTOR  ((uint32_t)ATA_SECTOR_SIZE)
#define BLOCK   ((uint32_t)MMC_BLOCK_SIZE)
#define SECTORS (FAKE_DISK_SIZE / SECTOR)

#define TEST_UNIT_READY      PACKET(0)
#define READ(block, count)   PACKET(0x28, [5] = (block), [8] = (count))
#define MOVE_TRAY(is_closed) PACKET(0x1b, [4] = 2 | (is_closed))
#define LOCK(is_locked)      PACKET(0x1e, [4] = (is_locked))

static struct disk *const disk = &rig_disks[DISK];
static struct disk *const disc = &rig_disks[CDROM];

static void start(void)
{
    rig_init();
    fake_disk_fill(disk, FAKE_DISK_SIZE);
    fake_disk_fill(disc, FAKE_DISK_SIZE);
    rig_power_on();
}

static bool line_is_high(unsigned unit)
{
    return fake_guest.lines & 1U << (14 + unit / 2);
}

static void fill_data(uint32_t size, unsigned seed)
{
    for (uint32_t i = 0; i < size; i++)
        rig_data[i] = (uint8_t)(seed + i % 239);
}

static void finish_transfer(struct disk *which)
{
    assert_true(fake_disk_finish(which, 0));
    fake_guest_settle();
}

static const uint16_t *identify(unsigned unit)
{
    uint8_t sum = 0;

    ata_issue(unit, unit == CDROM ? ATA_IDENTIFY_PACKET_DEVICE : ATA_IDENTIFY_DEVICE, 0, 0);
    assert_int_equal(ata_pio(unit, rig_data, SECTOR, SECTOR, false), 0);
    for (unsigned i = 0; i < SECTOR; i++)
        sum = (uint8_t)(sum + rig_data[i]);
    assert_int_equal(sum, 0);
    return (const uint16_t *)rig_data;
}

static uint32_t task_file(unsigned unit)
{
    uint32_t bytes = 0;

    for (enum ata_register reg = ATA_LBA_HIGH; reg >= ATA_COUNT; reg--)
        bytes = bytes << 8 | ata_in(unit, reg);
    return bytes;
}

static void reset(unsigned unit)
{
    ata_control(unit, ATA_CONTROL_SRST);
    assert_true(ata_alternate_status(unit) & ATA_STATUS_BSY);
    ata_control(unit, 0);
}

static uint32_t packet(const uint8_t *bytes)
{
    return ata_packet(CDROM, bytes, rig_data, FAKE_DISK_SIZE, UINT16_MAX);
}

/* The event's code, and above it the state of the tray. */
static unsigned take_event(void)
{
    assert_int_equal(packet(PACKET(0x4a, 1, [4] = 0x10, [8] = 8)), 0);
    assert_memory_equal(rig_data, "\0\6\4\x10", 4);
    return rig_data[4] | rig_data[5] << 8;
}

TEST(is_the_piix3s_function)
{
    start();
    assert_int_equal(ata_config_read(PCI_REVISION_ID) >> 8, 0x010180);
    assert_int_equal(ata_config_read(0x40), 0x80008000);
    ata_config_write(0x40, 0xa307a307);
    assert_int_equal(ata_config_read(0x40), 0xa307a307);
    ata_config_write(0x20, UINT32_MAX);
    assert_int_equal(ata_config_read(0x20), 0xfffffff1);
}

TEST(units_tell_their_kind)
{
    start();
    for (unsigned round = 0; round < 2; round++) {
        ata_select(SLAVE);
        assert_int_equal(task_file(SLAVE), 0x00000101);
        ata_select(CDROM);
        assert_int_equal(task_file(CDROM), 0xeb140101);
        assert_int_equal(ata_wait(CDROM), 0);
        assert_int_equal(ata_in(CDROM, ATA_FEATURES), ATA_ERROR_PASSED);
        assert_int_equal(ata_simple(CDROM, ATA_IDENTIFY_DEVICE, 0, 0), ATA_ERROR_ABRT);
        assert_int_equal(task_file(CDROM), 0xeb140101);
        assert_int_equal(ata_simple(SLAVE, ATA_IDENTIFY_PACKET_DEVICE, 0, 0), ATA_ERROR_ABRT);

        ata_issue(ABSENT, ATA_IDENTIFY_DEVICE, 0x555555, 0x55);
        assert_int_equal(ata_wait(ABSENT) | task_file(ABSENT), 0);
        assert_false(line_is_high(ABSENT));
        ata_out(ABSENT, ATA_COMMAND, ATA_EXECUTE_DEVICE_DIAGNOSTIC);
        assert_true(line_is_high(CDROM));
        reset(DISK);
    }
}

TEST(units_identify_themselves)
{
    const uint16_t *words;

    rig_init();
    disk->geometry.size = 0x123456789aULL * SECTOR;
    rig_disks[SLAVE].geometry.size = 200 * SECTOR;
    rig_power_on();
    words = identify(DISK);
    assert_memory_equal(words + 27, "pEoh ridks  ", 12);
    assert_memory_equal(words + 100, "\x9a\x78\x56\x34\x12\0\0\0", 8);
    assert_memory_equal(words + 60, "\xff\xff\xff\x0f", 4);
    assert_true(words[1] == 16383 && words[3] == 16 && words[6] == 63);
    assert_int_equal(ata_simple(DISK, ATA_SET_FEATURES, ATA_SET_TRANSFER_MODE, 0x42), 0);
    assert_int_equal(ata_simple(DISK, ATA_SET_FEATURES, ATA_SET_TRANSFER_MODE, 0x45),
                     ATA_ERROR_ABRT);
    words = identify(DISK);
    assert_true(words[63] == 0x0007 && words[88] == 0x0407);
    words = identify(SLAVE);
    assert_true(words[1] == 3 && words[3] == 1 && words[6] == 63);
    assert_int_equal(identify(CDROM)[0], 0x85c0);
}

TEST(data_goes_every_way)
{
    static const uint32_t sizes[] = {SECTOR, 17 * SECTOR, 128 * SECTOR, 401 * SECTOR};
    static uint8_t expected[FAKE_DISK_SIZE];

    start();
    for (enum ata_way way = 0; way < ATA_WAYS; way++) {
        for (unsigned i = 0; i < ARRAY_SIZE(sizes); i++) {
            uint64_t sector = i % 2 ? SECTORS - sizes[i] / SECTOR : way + i;

            fill_data(sizes[i], 10 * way + i);
            memcpy(expected, disk->bytes, FAKE_DISK_SIZE);
            memcpy(expected + sector * SECTOR, rig_data, sizes[i]);
            assert_int_equal(ata_transfer(DISK, way, true, sector, rig_data, sizes[i]), 0);
            assert_memory_equal(disk->bytes, expected, FAKE_DISK_SIZE);
            memset(rig_data, 0, sizes[i]);
            assert_int_equal(ata_transfer(DISK, way, false, sector, rig_data, sizes[i]), 0);
            assert_memory_equal(rig_data, expected + sector * SECTOR, sizes[i]);
        }
        assert_int_equal(ata_transfer(DISK, way, true, SECTORS - 1, rig_data, 2 * SECTOR),
                         ATA_ERROR_IDNF);
    }
    assert_int_equal(rig_disks[SLAVE].started, 0);
}

TEST(addresses_have_three_forms)
{
    rig_init();
    disk->geometry.size = BIT(47) * SECTOR;
    disk->slow = disk->failing = true;
    rig_power_on();

    ata_issue(DISK, ATA_READ_VERIFY_EXT, 0x665544332211, 0);
    assert_int_equal(disk->transfers[0].offset, 0x665544332211ULL * SECTOR);
    finish_transfer(disk);
    assert_int_equal(ata_end(DISK), ATA_ERROR_UNC);
    assert_int_equal(task_file(DISK), 0x33221100);
    ata_control(DISK, ATA_CONTROL_HOB);
    assert_int_equal(task_file(DISK), 0x66554400);

    ata_out(DISK, ATA_DEVICE, ATA_DEVICE_LBA | 9);
    assert_int_equal(task_file(DISK), 0x33221100);
    ata_out(DISK, ATA_COMMAND, ATA_READ_SECTORS);
    assert_int_equal(disk->transfers[0].offset, 0x9332211ULL * SECTOR);
    finish_transfer(disk);

    ata_out(DISK, ATA_DEVICE, 3);
    ata_out(DISK, ATA_COUNT, 20);
    ata_out(DISK, ATA_COMMAND, ATA_INITIALIZE_DEVICE_PARAMETERS);
    ata_out(DISK, ATA_DEVICE, 2);
    ata_out(DISK, ATA_COMMAND, ATA_READ_SECTORS);
    assert_int_equal(disk->transfers[0].offset, ((0x3322ULL * 4 + 2) * 20 + 0x10) * SECTOR);
    finish_transfer(disk);
    assert_int_equal(task_file(DISK), 0x33221114);
    ata_out(DISK, ATA_LBA_LOW, 21);
    ata_out(DISK, ATA_COMMAND, ATA_READ_SECTORS);
    assert_int_equal(ata_end(DISK), ATA_ERROR_IDNF);
}

TEST(a_count_of_zero_is_256_and_blocks_can_be_sized)
{
    start();
    assert_int_equal(ata_simple(DISK, ATA_SET_MULTIPLE_MODE, 0, 4), 0);
    ata_issue(DISK, ATA_READ_MULTIPLE, 5, 0);
    assert_int_equal(ata_pio(DISK, rig_data, 256 * SECTOR, 4 * SECTOR, false), 0);
    assert_memory_equal(rig_data, disk->bytes + 5 * SECTOR, 256 * SECTOR);
    assert_int_equal(task_file(DISK), (5 + 255) << 8);
    assert_int_equal(ata_simple(DISK, ATA_SET_MULTIPLE_MODE, 0, 3), ATA_ERROR_ABRT);
    assert_int_equal(ata_simple(DISK, ATA_READ_MULTIPLE, 0, 1), ATA_ERROR_ABRT);
}

static bool write_stays_in_cache(enum ata_way way)
{
    assert_int_equal(ata_transfer(DISK, way, true, 0, rig_data, 20 * SECTOR), 0);
    return disk->dirty;
}

TEST(writes_are_flushed_until_the_driver_does_that)
{
    for (enum ata_way way = 0; way < ATA_WAYS; way++) {
        start();
        assert_true(identify(DISK)[85] & 0x20);
        assert_false(write_stays_in_cache(way));
        assert_int_equal(ata_simple(DISK, ATA_FLUSH_CACHE, 0, 0), 0);
        assert_true(write_stays_in_cache(way));
        assert_int_equal(ata_simple(DISK, ATA_FLUSH_CACHE_EXT, 0, 0) | disk->dirty, 0);
        assert_true(write_stays_in_cache(way));
        assert_int_equal(ata_simple(DISK, ATA_STANDBY_IMMEDIATE, 0, 0) | disk->dirty, 0);
        assert_true(write_stays_in_cache(way));

        assert_int_equal(ata_simple(DISK, ATA_SET_FEATURES, ATA_DISABLE_WRITE_CACHE, 0), 0);
        assert_false(disk->dirty || write_stays_in_cache(way) || identify(DISK)[85] & 0x20);
        assert_int_equal(ata_simple(DISK, ATA_SET_FEATURES, ATA_ENABLE_WRITE_CACHE, 0), 0);
        assert_true(write_stays_in_cache(way));
        reset(DISK);
        assert_false(write_stays_in_cache(way));
    }
}

TEST(a_write_ends_only_after_its_flush)
{
    start();
    disk->slow = true;
    ata_issue(DISK, ATA_WRITE_SECTORS, 0, 1);
    assert_int_equal(ata_alternate_status(DISK), ATA_STATUS_IDLE | ATA_STATUS_DRQ);
    assert_false(line_is_high(DISK));
    io_move_words(ata_port(DISK), rig_data, SECTOR, true);
    finish_transfer(disk);
    assert_true(ata_alternate_status(DISK) & ATA_STATUS_BSY && !line_is_high(DISK));
    disk->failing = true;
    finish_transfer(disk);
    assert_true(line_is_high(DISK));
    assert_int_equal(ata_end(DISK), ATA_ERROR_ABRT);
}

TEST(errors_reach_the_driver)
{
    start();
    disk->failing = disc->failing = true;
    for (enum ata_way way = 0; way < ATA_WAYS; way++) {
        assert_int_equal(ata_transfer(DISK, way, false, 9, rig_data, SECTOR), ATA_ERROR_UNC);
        assert_int_equal(ata_transfer(DISK, way, true, 9, rig_data, 40 * SECTOR), ATA_ERROR_ABRT);
        assert_int_equal(task_file(DISK), 9 << 8 | 40);
    }
    assert_int_equal(ata_simple(DISK, ATA_FLUSH_CACHE, 0, 0), ATA_ERROR_ABRT);
    assert_int_equal(packet(READ(0, 1)), MMC_READ_ERROR);
}

TEST(the_line_follows_the_selected_unit)
{
    start();
    ata_issue(DISK, ATA_IDLE, 0, 0);
    assert_true(line_is_high(DISK) && ata_master_status(DISK) & BM_INTERRUPT);
    ata_control(DISK, ATA_CONTROL_NIEN);
    assert_false(line_is_high(DISK));
    ata_control(DISK, 0);
    ata_select(SLAVE);
    assert_false(line_is_high(DISK));
    ata_select(DISK);
    ata_alternate_status(DISK);
    assert_true(line_is_high(DISK));

    ata_out(DISK, ATA_COMMAND, ATA_IDLE);
    assert_false(line_is_high(DISK));
    fake_guest_settle();
    assert_true(line_is_high(DISK));
    ata_in(DISK, ATA_COMMAND);
    assert_false(line_is_high(DISK) || line_is_high(CDROM));

    ata_issue(SLAVE, ATA_IDLE, 0, 0);
    ata_out(SLAVE, ATA_COMMAND, ATA_EXECUTE_DEVICE_DIAGNOSTIC);
    assert_false(line_is_high(DISK));
    fake_guest_settle();
    assert_true(line_is_high(DISK));
}

TEST(a_reset_waits_for_the_transfer)
{
    start();
    disk->slow = true;
    ata_issue(DISK, ATA_WRITE_SECTORS, 0, 1);
    io_move_words(ata_port(DISK), rig_data, SECTOR, true);
    reset(DISK);
    ata_issue(DISK, ATA_READ_SECTORS, 0, 1);
    assert_true(ata_alternate_status(DISK) & ATA_STATUS_BSY);
    finish_transfer(disk);
    assert_int_equal(ata_alternate_status(DISK), ATA_STATUS_IDLE);
    assert_true(disk->started == 1 && !line_is_high(DISK));
}

/* Returns the bus master's status, and above it the command's error. */
static unsigned dma(uint8_t command, uint32_t sectors)
{
    unsigned result;

    ata_issue(DISK, command, 0, sectors);
    ata_start_dma(DISK, command == ATA_WRITE_DMA);
    result = (unsigned)ata_end(DISK) << 8;
    result |= ata_master_status(DISK);
    ata_stop_dma(DISK);
    return result;
}

TEST(the_bus_master_follows_its_table)
{
    const unsigned aborted = ATA_ERROR_ABRT << 8 | BM_INTERRUPT;
    unsigned started;

    start();
    for (uint32_t region = 2; region <= 64 * KIB;
         region = region < 100 ? region + 36 : region * 8) {
        uint32_t size = (uint32_t)min_u64(align_down(region * 1000ULL, SECTOR), 255 * SECTOR);

        fill_data(size, region);
        ata_describe(rig_data, size, region);
        assert_int_equal(dma(ATA_WRITE_DMA, size / SECTOR), BM_INTERRUPT);
        memset(rig_data, 0, size);
        assert_int_equal(dma(ATA_READ_DMA, size / SECTOR), BM_INTERRUPT);
        assert_memory_equal(rig_data, disk->bytes, size);
        fill_data(size, region);
        assert_memory_equal(rig_data, disk->bytes, size);
    }
    ata_describe(rig_data, 64 * KIB, 64 * KIB);
    assert_int_equal(dma(ATA_READ_DMA, 128), BM_INTERRUPT);
    assert_int_equal(dma(ATA_READ_DMA, 127), BM_INTERRUPT | BM_ACTIVE);
    assert_int_equal(dma(ATA_READ_DMA, 129), aborted);

    started = disk->started;
    ata_describe(rig_data, SECTOR + 2, SECTOR);
    assert_int_equal(dma(ATA_WRITE_DMA, 2), aborted);
    rig_table[0].address = FAKE_GUEST_RAM - 2;
    assert_int_equal(dma(ATA_WRITE_DMA, 1), aborted | BM_ERROR);
    assert_int_equal(disk->started, started);
    assert_int_equal(dma(ATA_READ_DMA, 1), aborted | BM_ERROR);
}

TEST(dma_waits_for_the_bus_master)
{
    start();
    ata_config_write(PCI_COMMAND, PCI_COMMAND_IO);
    ata_describe(rig_data, SECTOR, SECTOR);
    ata_issue(DISK, ATA_READ_DMA, 0, 1);
    assert_int_equal(ata_alternate_status(DISK), ATA_STATUS_IDLE | ATA_STATUS_DRQ);
    ata_start_dma(DISK, false);
    fake_guest_settle();
    assert_int_equal(rig_data[0], 0);
    ata_config_write(PCI_COMMAND, PCI_COMMAND_IO | PCI_COMMAND_MASTER);
    assert_int_equal(ata_end(DISK), 0);
    assert_memory_equal(rig_data, disk->bytes, SECTOR);
}

TEST(packets_keep_to_their_limit)
{
    static const uint16_t limits[] = {0, 3, 1001, BLOCK, UINT16_MAX};

    for (uint32_t sector_size = 512; sector_size <= 4096; sector_size *= 8) {
        rig_init();
        disc->geometry.sector_size = sector_size;
        fake_disk_fill(disc, FAKE_DISK_SIZE);
        rig_power_on();
        for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
            memset(rig_data, 0, 70 * BLOCK);
            assert_int_equal(ata_packet(CDROM, READ(1, 70), rig_data, 70 * BLOCK, limits[i]), 0);
            assert_memory_equal(rig_data, disc->bytes + BLOCK, 70 * BLOCK);
        }
    }
    ata_send_packet(CDROM, PACKET(0x12, [4] = 13), 9);
    assert_true(line_is_high(CDROM));
    assert_int_equal(task_file(CDROM), 8 << 16 | ATA_REASON_IO);
    assert_int_equal(ata_take_phases(CDROM, rig_data, 14), 13);
    assert_memory_equal(rig_data + 8, "Ephor", 5);
    assert_int_equal(ata_in(CDROM, ATA_COUNT), ATA_REASON_IO | ATA_REASON_CD);
    assert_int_equal(packet(READ(255, 2)), MMC_OUT_OF_RANGE);
    assert_int_equal(ata_sense(CDROM), MMC_GOOD);
}

TEST(the_drive_describes_what_it_can_do)
{
    start();
    assert_int_equal(packet(PACKET(0x5a, 0, 0x2a, [8] = 255)), 0);
    assert_memory_equal(rig_data, "\0\x1a\0\0\0\0\0\0\x2a\x12\0\0\0\0\x29", 15);
    assert_int_equal(packet(PACKET(0x5a, 0, 0x08, [8] = 255)), MMC_INVALID_FIELD);
    assert_int_equal(packet(PACKET(0x46, 2, 0, 3, [8] = 255)), 0);
    assert_memory_equal(rig_data, "\0\0\0\x0c\0\0\0\x08\0\3\3\4\x29", 13);
    assert_int_equal(packet(PACKET(0x43, [8] = 255, [9] = 0x40)), 0);
    assert_memory_equal(rig_data, "\0\x0a\1\1", 4);
    assert_int_equal(packet(PACKET(0x51, [8] = 255)), 0);
    assert_memory_equal(rig_data, "\0\x20\x0e\1\1\1\1", 7);
    assert_int_equal(packet(PACKET(0xbe, [5] = 3, [8] = 2, [9] = 0x10)), 0);
    assert_memory_equal(rig_data, disc->bytes + 3 * BLOCK, 2 * BLOCK);
    assert_int_equal(packet(PACKET(0xbe, [8] = 1, [9] = 0xf8)), MMC_INVALID_FIELD);
}

TEST(a_change_of_disc_is_told_once)
{
    start();
    assert_int_equal(packet(TEST_UNIT_READY) | take_event(), 0x200);
    rig_change_disc(0);
    assert_int_equal(take_event(), MMC_MEDIA_REMOVAL);
    assert_int_equal(packet(READ(0, 1)), MMC_NO_DISC);
    assert_int_equal(packet(PACKET(0x25)), MMC_NO_DISC);
    rig_change_disc(5 * BLOCK);
    assert_int_equal(packet(PACKET(0x12, [4] = 36)), 0);
    assert_int_equal(take_event(), 0x200 | MMC_NEW_MEDIA);
    assert_int_equal(take_event(), 0x200);
    assert_int_equal(packet(TEST_UNIT_READY), MMC_DISC_HAS_CHANGED);
    assert_int_equal(packet(PACKET(0x25)), 0);
    assert_memory_equal(rig_data, "\0\0\0\4", 4);
}

TEST(a_change_of_disc_fails_the_read_under_way)
{
    for (unsigned by_dma = 0; by_dma < 2; by_dma++) {
        start();
        disc->slow = true;
        ata_describe(rig_data, BLOCK, BLOCK);
        ata_send_packet(CDROM, READ(0, 1), by_dma ? 0 : BLOCK);
        ata_start_dma(CDROM, false);
        rig_change_disc(FAKE_DISK_SIZE);
        assert_int_equal(ata_end(CDROM), 0x60);
        assert_int_equal(rig_data[0], 0);
    }
}

TEST(the_guest_moves_and_locks_the_tray)
{
    struct board_disc *shared;

    start();
    shared = &fake_guest.pc.page->discs[CDROM];
    assert_int_equal(packet(LOCK(true)), 0);
    assert_int_equal(packet(MOVE_TRAY(false)), MMC_TRAY_IS_LOCKED);
    assert_true(shared->is_locked);
    shared->presses++;
    assert_null(rig_restore(rig_save()));
    assert_true(shared->is_locked);
    assert_int_equal(take_event(), 0x200 | MMC_EJECT_REQUEST);

    assert_int_equal(packet(LOCK(false)) | packet(MOVE_TRAY(false)) | shared->is_locked, 0);
    assert_int_equal(take_event(), 0x100 | MMC_MEDIA_REMOVAL);
    assert_int_equal(packet(READ(0, 1)), MMC_TRAY_IS_OPEN);
    assert_int_equal(packet(MOVE_TRAY(true)), 0);
    assert_int_equal(packet(READ(0, 1)), MMC_DISC_HAS_CHANGED);
    assert_int_equal(packet(READ(0, 1)), 0);
}

/* A snapshot ends a slow disk's transfer. Every other time, the guest goes on without a restore. */
static void take_snapshot(void)
{
    static unsigned count;
    struct board_image *image = rig_save();

    if (count++ % 2)
        assert_null(rig_restore(image));
}

/* A snapshot drops what has just been read, so every third transfer ends without one. */
static void wait_through_snapshots(unsigned unit)
{
    unsigned rounds = 0;

    do {
        assert_true(++rounds < 100);
        take_snapshot();
        fake_guest_work();
        if (rounds % 3 == 0 && fake_disk_finish(&rig_disks[unit], 0))
            fake_guest_work();
    } while (ata_alternate_status(unit) & ATA_STATUS_BSY);
}

static void move_through_snapshots(unsigned unit, uint32_t size, bool by_dma, bool write)
{
    const uint32_t step = SECTOR / 2;

    if (by_dma) {
        ata_describe(rig_data, size, 5000);
        ata_start_dma(unit, write);
    }
    for (uint32_t done = 0; !by_dma && done < size; done += step) {
        wait_through_snapshots(unit);
        io_move_words(ata_port(unit), rig_data + done, step, write);
    }
    wait_through_snapshots(unit);
    assert_int_equal(ata_end(unit), 0);
    ata_stop_dma(unit);
}

TEST(a_snapshot_may_come_at_any_moment)
{
    const uint32_t size = 132 * SECTOR;

    start();
    disk->slow = disc->slow = true;
    for (unsigned by_dma = 0; by_dma < 2; by_dma++) {
        fill_data(size, by_dma);
        ata_issue(DISK, by_dma ? ATA_WRITE_DMA : ATA_WRITE_SECTORS, 1, size / SECTOR);
        move_through_snapshots(DISK, size, by_dma, true);
        assert_memory_equal(rig_data, disk->bytes + SECTOR, size);
        assert_false(disk->dirty);

        ata_issue(DISK, by_dma ? ATA_READ_DMA : ATA_READ_MULTIPLE, 2, size / SECTOR);
        move_through_snapshots(DISK, size, by_dma, false);
        assert_memory_equal(rig_data, disk->bytes + 2 * SECTOR, size);

        ata_send_packet(CDROM, READ(1, size / BLOCK), by_dma ? 0 : BLOCK);
        move_through_snapshots(CDROM, size, by_dma, false);
        assert_memory_equal(rig_data, disc->bytes + BLOCK, size);
    }
}

TEST(a_snapshot_keeps_a_failure_and_an_interrupt)
{
    start();
    disk->slow = disk->failing = true;
    ata_issue(DISK, ATA_FLUSH_CACHE, 0, 0);
    assert_null(rig_restore(rig_save()));
    disk->slow = disk->failing = false;
    fake_guest_settle();
    assert_null(rig_restore(rig_save()));
    assert_true(line_is_high(DISK));
    assert_int_equal(ata_end(DISK), ATA_ERROR_ABRT);
}

TEST(an_impossible_snapshot_is_refused)
{
    struct board_image *image;
    struct ide_saved *saved;

    start();
    ata_issue(DISK, ATA_WRITE_SECTORS, 0, 1);
    image = rig_save();
    saved = (void *)saved_find(&fake_guest.pc, image, SNAPSHOT_PIECE_IDE, 0, sizeof(*saved));
    saved->channels[0].end = IDE_BUFFER_SIZE + 2;
    assert_non_null(rig_restore(image));
    saved->channels[0].end = SECTOR;
    assert_null(rig_restore(image));
    disk->geometry.readonly = true;
    assert_non_null(rig_restore(image));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(is_the_piix3s_function),
        cmocka_unit_test(units_tell_their_kind),
        cmocka_unit_test(units_identify_themselves),
        cmocka_unit_test(data_goes_every_way),
        cmocka_unit_test(addresses_have_three_forms),
        cmocka_unit_test(a_count_of_zero_is_256_and_blocks_can_be_sized),
        cmocka_unit_test(writes_are_flushed_until_the_driver_does_that),
        cmocka_unit_test(a_write_ends_only_after_its_flush),
        cmocka_unit_test(errors_reach_the_driver),
        cmocka_unit_test(the_line_follows_the_selected_unit),
        cmocka_unit_test(a_reset_waits_for_the_transfer),
        cmocka_unit_test(the_bus_master_follows_its_table),
        cmocka_unit_test(dma_waits_for_the_bus_master),
        cmocka_unit_test(packets_keep_to_their_limit),
        cmocka_unit_test(the_drive_describes_what_it_can_do),
        cmocka_unit_test(a_change_of_disc_is_told_once),
        cmocka_unit_test(a_change_of_disc_fails_the_read_under_way),
        cmocka_unit_test(the_guest_moves_and_locks_the_tray),
        cmocka_unit_test(a_snapshot_may_come_at_any_moment),
        cmocka_unit_test(a_snapshot_keeps_a_failure_and_an_interrupt),
        cmocka_unit_test(an_impossible_snapshot_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
