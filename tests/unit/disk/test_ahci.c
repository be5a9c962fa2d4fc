/* The AHCI driver and ATA's commands, on a controller with the habits that QEMU's lacks. */
#include "tests/unit/disk/fake_registers.h"
#include "tests/unit/unit.h"

#include "drivers/disk/ahci.c"  // NOLINT(bugprone-suspicious-include)
#include "drivers/disk/drive.c" // NOLINT(bugprone-suspicious-include)

#define DISK_PORT    17
#define DISK(offset) (AHCI_PORT_BASE + DISK_PORT * AHCI_PORT_SIZE + (offset))
#define FIRMWARE_MS  900
#define SPIN_UP_MS   9000
#define STATUS_READY 0x50

/* The firmware is busy with it, port 0 is empty, and the disk spins only when it is told to. */
static struct fake_controller {
    uint16_t identity[ATA_IDENTITY_WORDS];
    uint64_t ready; /* when the disk is */
    bool fails;
    uint8_t error; /* with which it does */
    bool hung;
    unsigned link_resets;
    struct ahci_header header;
    struct ahci_table table;
    unsigned commands;
} ahci;

static uint32_t register_read(size_t offset)
{
    if (offset == AHCI_BOHC && (*stored(offset) & AHCI_BOHC_OOS))
        *stored(offset) =
            fake.now_ms < FIRMWARE_MS ? *stored(offset) | AHCI_BOHC_BB : AHCI_BOHC_OOS;
    if (offset == DISK(AHCI_PxTFD) && (fake.now_ms < ahci.ready || *stored(DISK(AHCI_PxSERR))))
        return ATA_STATUS_BSY;
    return *stored(offset);
}

static void run_command(void)
{
    assert_true(*stored(DISK(AHCI_PxCMD)) & AHCI_CMD_ST);
    assert_false(register_read(DISK(AHCI_PxTFD)) & ATA_STATUS_UNFIT);
    ahci.header = *(struct ahci_header *)stored_pointer(DISK(AHCI_PxCLB));
    ahci.table = *(struct ahci_table *)ahci.header.ctba;
    ahci.commands++;
    if (ahci.table.fis.command == ATA_IDENTIFY_DEVICE)
        memcpy((void *)ahci.table.dba, ahci.identity, ahci.table.dbc + 1);
    *stored(DISK(AHCI_PxCI)) = ahci.fails;
    *stored(DISK(AHCI_PxIS)) |= ahci.fails ? AHCI_IS_TFES : AHCI_IS_DHRS;
    *stored(DISK(AHCI_PxTFD)) = STATUS_READY | (ahci.fails ? ahci.error << 8 | ATA_STATUS_ERR : 0);
}

static void link_up(void)
{
    assert_true(*stored(DISK(AHCI_PxCMD)) & AHCI_CMD_SUD);
    ahci.link_resets++;
    ahci.ready = fake.now_ms + SPIN_UP_MS;
    *stored(DISK(AHCI_PxSSTS)) = AHCI_SSTS_DET_LINKED;
    *stored(DISK(AHCI_PxSIG)) = AHCI_SIG_ATA;
    *stored(DISK(AHCI_PxTFD)) = STATUS_READY;
    *stored(DISK(AHCI_PxSERR)) = 1;
    *stored(DISK(AHCI_PxCI)) = 0;
}

static void register_write(size_t offset, uint32_t value)
{
    assert_true(offset == AHCI_BOHC || *stored(AHCI_BOHC) == AHCI_BOHC_OOS);
    if (offset == DISK(AHCI_PxCI)) {
        run_command();
        return;
    }
    if (offset == DISK(AHCI_PxIS) || offset == DISK(AHCI_PxSERR))
        value = *stored(offset) & ~value;
    if (offset == DISK(AHCI_PxCMD))
        value = (value & AHCI_CMD_ST) || ahci.hung ? value | AHCI_CMD_CR : value & ~AHCI_CMD_CR;
    if (offset == DISK(AHCI_PxSCTL) && (*stored(offset) & ~value & AHCI_DET))
        link_up();
    *stored(offset) = value;
}

/* A disk of 2^40 sectors of 4 KiB. */
static void plug_in(void)
{
    fake_platform_reset();
    ahci = (struct fake_controller){
        .identity = {[10] = 'S' << 8 | '1',
                     [49] = 0x300,
                     [83] = 0x7400,
                     [102] = 0x100,
                     [106] = 0x5000,
                     [117] = 2048},
    };
    *stored(AHCI_CAP) = AHCI_CAP_S64A;
    *stored(AHCI_PI) = 1U << DISK_PORT | 1;
    *stored(AHCI_VS) = AHCI_VS_1_2;
    *stored(AHCI_CAP2) = AHCI_CAP2_BOH;
    *stored(AHCI_BOHC) = AHCI_BOHC_BOS;
}

static struct drive_port *begin(void)
{
    assert_null(probe(&fake.function, fake_found));
    assert_int_equal(fake.drive_count, 1);
    return fake.drives[0].port;
}

static bool write_sectors(uint64_t sector, uint32_t count)
{
    const struct drive *drive = &fake.drives[0];

    return drive_run(&(struct drive_command){drive, DRIVE_WRITE, count * drive->sector_size,
                                             sector * drive->sector_size, GIB, NULL});
}

TEST(it_waits_for_the_firmware_and_the_motor)
{
    const struct drive *drive = &fake.drives[0];

    plug_in();
    begin();
    assert_true(drive->unit == DISK_PORT && drive->sectors == BIT(40) && drive->caches);
    assert_string_equal(drive->serial, "S1");
    assert_true(write_sectors(0xa1b2c3d4e5, 16));
    assert_true(ahci.table.fis.command == ATA_WRITE_DMA_EXT && ahci.table.fis.count == 16);
    assert_memory_equal(ahci.table.fis.lba_low, "\xe5\xd4\xc3\x40\xb2\xa1", 7);
    assert_true((ahci.header.flags & AHCI_HEADER_WRITE) && ahci.table.dbc == 64 * KIB - 1);
}

TEST(an_old_drive_gets_short_addresses)
{
    plug_in();
    ahci.identity[83] = ahci.identity[106] = UINT16_MAX;
    ahci.identity[61] = 0x0f00;
    begin();
    assert_true(fake.drives[0].sectors == 0x0f000000 && fake.drives[0].sector_size == 512);
    assert_true(write_sectors(0x0ec3d4e5, 1));
    assert_int_equal(ahci.table.fis.command, ATA_WRITE_DMA);
    assert_memory_equal(ahci.table.fis.lba_low, "\xe5\xd4\xc3\x4e\0\0", 7);
}

TEST(a_narrow_controller_is_given_no_high_address)
{
    plug_in();
    *stored(AHCI_CAP) = 0;
    assert_null(probe(&fake.function, fake_found));
    assert_int_equal(fake.drive_count, 0);
    assert_non_null(strstr(fake.said, DRIVE_NO_MEMORY));
}

TEST(a_reset_clears_an_error)
{
    struct drive_port *port;

    plug_in();
    port = begin();
    ahci.fails = true;
    assert_false(write_sectors(0, 1));
    assert_true(collect(port).stuck);
    ahci.fails = false;
    assert_true(stop(port) && start(port));
    assert_true(write_sectors(0, 1));
    ahci.hung = true;
    assert_false(stop(port));
}

TEST(an_error_of_the_cable_may_pass_and_needs_no_reset)
{
    static const uint8_t errors[] = {ATA_ERROR_ICRC, ATA_ERROR_UNC, ATA_ERROR_IDNF};
    const struct drive_command read = {&fake.drives[0], DRIVE_READ, PAGE_SIZE, 0, GIB, NULL};
    struct drive_port *port;

    plug_in();
    port = begin();
    for (size_t i = 0; i < ARRAY_SIZE(errors); i++) {
        struct drive_news news;

        ahci.fails = true;
        ahci.error = errors[i];
        submit(port, 0, &read);
        news = collect(port);
        assert_true(news.failed && news.stuck);
        assert_int_equal(news.passing, errors[i] == ATA_ERROR_ICRC);
        ahci.fails = false;
        assert_true(recover(port));
        assert_true(write_sectors(0, 1));
    }
    assert_int_equal(ahci.link_resets, 1);
}

TEST(a_drive_that_is_busy_or_has_restarted_is_not_vouched_for)
{
    struct drive_port *port;

    plug_in();
    port = begin();
    ahci.ready = NEVER;
    assert_false(recover(port));
    assert_true(stop(port) && start(port));
    *stored(DISK(AHCI_PxIS)) = AHCI_IS_PCS;
    assert_true(collect(port).stuck);
    assert_false(recover(port));
}

TEST(a_drive_that_was_swapped_in_is_not_written)
{
    struct drive_port *port;

    plug_in();
    port = begin();
    ahci.identity[10]++;
    ahci.commands = 0;
    *stored(DISK(AHCI_PxIS)) = AHCI_IS_PCS;
    assert_false(write_sectors(0, 1));
    assert_int_equal(ahci.commands, 0);
    assert_true(stop(port));
    assert_false(start(port));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_waits_for_the_firmware_and_the_motor),
        cmocka_unit_test(an_old_drive_gets_short_addresses),
        cmocka_unit_test(a_narrow_controller_is_given_no_high_address),
        cmocka_unit_test(a_reset_clears_an_error),
        cmocka_unit_test(an_error_of_the_cable_may_pass_and_needs_no_reset),
        cmocka_unit_test(a_drive_that_is_busy_or_has_restarted_is_not_vouched_for),
        cmocka_unit_test(a_drive_that_was_swapped_in_is_not_written),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
