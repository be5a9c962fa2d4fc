/* The transfers of a disk in each mode, and the search for the extent that a name stands for. */
#include <stdlib.h>
#include <string.h>

#include "config/medium.h"
#include "guest-loader/disk/disk_state.h"
#include "tests/unit/disk/fake_port.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define SECTOR    512
#define START     (MIB + SECTOR)
#define DISK_SIZE (2 * MIB + 3 * SECTOR)

static struct catalog_drive known;
static struct queue_user user;
static struct disk disk;
static uint8_t model[FAKE_DRIVE_SIZE]; /* what the drive would hold if all writes reached it */
static unsigned chunks_left;
static unsigned user_wakes;
static unsigned listens;
static uint32_t ends_before_listening; /* slots whose interrupt comes just too early */

void disk_wake_main(uint32_t id)
{
    assert_int_equal(id, 7);
}

void disk_wake_user(uint32_t id, unsigned vcpu)
{
    assert_int_equal(id, 7);
    assert_int_equal(vcpu, 3);
    user_wakes++;
}

void disk_listen(uint32_t id, unsigned vcpu, unsigned interrupt)
{
    assert_true(id == 7 && vcpu == 3 && interrupt == port.queue.interrupt);
    port.news.ended |= ends_before_listening;
    listens++;
}

static void begin(enum config_disk_mode mode)
{
    fake_port_reset(4);
    for (size_t i = 0; i < FAKE_DRIVE_SIZE; i++)
        port.data[i] = model[i] = random_byte();
    known = (struct catalog_drive){.drive = port.drive, .queue = &port.queue};
    queue_user_init(&user);
    disk = (struct disk){
        .geometry = {DISK_SIZE, SECTOR, mode == CONFIG_DISK_READONLY},
        .mode = mode,
        .id = 7,
        .extent = {&known, NULL, START, DISK_SIZE},
        .user = &user,
    };
    disk.transfers[0].buffer = platform_allocate_dma(DISK_TRANSFER_SIZE);
    overlay_init(&disk.overlay, DISK_SIZE);
    disk_init_transfers(&disk);
    chunks_left = 8;
}

static void feed(void)
{
    bool wants = !disk.spare;

    disk.hungry = false;
    disk.refused = wants && chunks_left == 0;
    if (!wants || disk.refused) {
        disk_feed(&disk, NULL);
        return;
    }
    chunks_left--;
    disk_feed(&disk, memset(platform_allocate_dma(DISK_CHUNK_SIZE).data, 0xa5, DISK_CHUNK_SIZE));
}

/* Plays the drive and the main vCPU. */
static enum disk_result run(enum disk_operation operation, uint64_t offset, uint32_t size)
{
    enum disk_result result = disk_start(&disk, 0, operation, offset, size, 3);

    while (result == DISK_BUSY) {
        user_wakes = 0;
        fake_port_end_all();
        if (disk.hungry)
            feed();
        assert_int_equal(user_wakes, 1);
        result = disk_result(&disk, 0);
    }
    return result;
}

static enum disk_result write_random(uint64_t offset, uint32_t size)
{
    uint8_t *buffer = disk_buffer(&disk, 0);
    enum disk_result result;

    for (uint32_t i = 0; i < size; i++)
        buffer[i] = random_byte();
    result = run(DISK_WRITE, offset, size);
    if (result == DISK_DONE)
        memcpy(model + START + offset, buffer, size);
    return result;
}

static void check_read(uint64_t offset, uint32_t size)
{
    assert_int_equal(run(DISK_READ, offset, size), DISK_DONE);
    assert_int_equal(memcmp(disk_buffer(&disk, 0), model + START + offset, size), 0);
}

static void work_at_random(void)
{
    for (unsigned i = 0; i < 600; i++) {
        uint32_t size = SECTOR * (1 + random_below(random_below(2) ? 9 : 128));
        uint64_t offset = SECTOR * random_below((unsigned)(DISK_SIZE - size) / SECTOR + 1);

        if (random_below(4))
            check_read(offset, size);
        else
            assert_int_equal(write_random(offset, size), DISK_DONE);
    }
}

TEST(a_persistent_disk_writes_only_its_extent)
{
    begin(CONFIG_DISK_PERSISTENT);
    work_at_random();
    assert_int_equal(write_random(DISK_SIZE - SECTOR, SECTOR), DISK_DONE);
    assert_int_equal(write_random(DISK_SIZE - SECTOR, 2 * SECTOR), DISK_FAILED);
    assert_int_equal(write_random(-(uint64_t)SECTOR, 2 * SECTOR), DISK_FAILED);
    assert_int_equal(write_random(1, SECTOR), DISK_FAILED);
    assert_int_equal(write_random(0, 1), DISK_FAILED);
    assert_int_equal(run(DISK_WRITE, 0, DISK_TRANSFER_SIZE + SECTOR), DISK_FAILED);
    assert_int_equal(run(DISK_WRITE, 0, 0), DISK_DONE);
    assert_int_equal(memcmp(port.data, model, sizeof(model)), 0);
}

TEST(a_flush_ends_as_the_drive_ends_it)
{
    begin(CONFIG_DISK_PERSISTENT);
    for (unsigned succeeds = 0; succeeds < 2; succeeds++) {
        assert_int_equal(disk_start(&disk, 0, DISK_FLUSH, 0, 0, 3), DISK_BUSY);
        assert_true(disk_is_busy(&disk));
        assert_int_equal(port.commands[0].operation, DRIVE_FLUSH);
        fake_port_end(0, succeeds);
        assert_int_equal(disk_result(&disk, 0), succeeds ? DISK_DONE : DISK_FAILED);
    }
}

TEST(a_guest_listens_for_as_long_as_a_transfer_is_busy)
{
    begin(CONFIG_DISK_PERSISTENT);
    port.queue.interrupt = 40;
    listens = user_wakes = 0;
    for (unsigned transfer = 0; transfer < 3; transfer++)
        assert_int_equal(disk_start(&disk, transfer, DISK_FLUSH, 0, 0, 3), DISK_BUSY);
    assert_int_equal(listens, 1);

    port.news.ended = BIT(0);
    ends_before_listening = BIT(1);
    disk_collect(&disk, 3);
    ends_before_listening = 0;
    assert_int_equal(listens, 2);
    assert_int_equal(disk_result(&disk, 0), DISK_DONE);
    assert_int_equal(disk_result(&disk, 1), DISK_DONE);
    assert_int_equal(disk_result(&disk, 2), DISK_BUSY);

    port.news.ended = BIT(2);
    disk_collect(&disk, 3);
    assert_int_equal(disk_result(&disk, 2), DISK_DONE);
    assert_int_equal(listens, 2);
    assert_int_equal(user_wakes, 0);

    /* Whoever else collects a transfer has to tell its guest. */
    port.running = 0;
    assert_int_equal(disk_start(&disk, 0, DISK_FLUSH, 0, 0, 3), DISK_BUSY);
    port.news.ended = BIT(0);
    queue_collect(&port.queue, &(struct queue_ledger){0});
    assert_int_equal(user_wakes, 1);
}

TEST(a_readonly_disk_sends_the_drive_nothing_but_reads)
{
    begin(CONFIG_DISK_READONLY);
    assert_int_equal(write_random(0, SECTOR), DISK_FAILED);
    assert_int_equal(run(DISK_FLUSH, 0, 0), DISK_DONE);
    check_read(0, SECTOR);
    assert_int_equal(port.flushes, 0);
}

TEST(a_volatile_disk_leaves_the_drive_alone)
{
    static uint8_t before[FAKE_DRIVE_SIZE];

    begin(CONFIG_DISK_VOLATILE);
    memcpy(before, port.data, sizeof(before));
    work_at_random();
    assert_int_equal(memcmp(port.data, before, sizeof(before)), 0);
}

TEST(a_full_overlay_fails_a_write_whole_and_recovers)
{
    uint64_t offset = 0;

    begin(CONFIG_DISK_VOLATILE);
    chunks_left = 1;
    while (write_random(offset, DISK_TRANSFER_SIZE) == DISK_DONE)
        offset += DISK_TRANSFER_SIZE;
    assert_int_equal(offset, DISK_CHUNK_SIZE - DISK_TRANSFER_SIZE);
    assert_true(disk.hungry);
    check_read(offset, DISK_TRANSFER_SIZE);
    assert_int_equal(write_random(0, DISK_TRANSFER_SIZE), DISK_DONE);

    chunks_left = 1;
    feed();
    assert_int_equal(write_random(offset, DISK_TRANSFER_SIZE), DISK_DONE);
    check_read(offset, DISK_TRANSFER_SIZE);
}

TEST(an_overlay_tells_apart_the_ends_of_any_disk)
{
    uint8_t data[SECTOR];

    for (unsigned bits = 10; bits < 64; bits++) {
        uint64_t size = BIT(bits) + SECTOR;
        struct overlay overlay;

        fake_platform_reset();
        overlay_init(&overlay, size);
        overlay_give(&overlay, platform_allocate_dma(16 * PAGE_SIZE).data, 16 * PAGE_SIZE);
        assert_true(overlay_write(&overlay, size - SECTOR, memset(data, 1, SECTOR), SECTOR));
        assert_false(overlay_read(&overlay, 0, data, SECTOR));
        assert_true(overlay_read(&overlay, size - SECTOR, memset(data, 0, SECTOR), SECTOR));
        assert_int_equal(data[SECTOR - 1], 1);
    }
}

TEST(a_module_ends_in_zeros)
{
    static const uint8_t module[SECTOR + 2] = {[SECTOR + 1] = 9};
    static const uint8_t expected[SECTOR] = {[1] = 9};

    begin(CONFIG_DISK_READONLY);
    disk.extent.drive = NULL;
    disk.module = module;
    disk.module_size = sizeof(module);
    disk.geometry.size = 2 * SECTOR;
    memset(disk_buffer(&disk, 0), 1, SECTOR);
    assert_int_equal(run(DISK_READ, SECTOR, SECTOR), DISK_DONE);
    assert_memory_equal(disk_buffer(&disk, 0), expected, SECTOR);
}

TEST(a_file_is_a_tagged_drive_before_it_is_a_partition)
{
    struct config_disk file = {.name = "root.img", .kind = CONFIG_DISK_FILE};
    struct catalog_partition copy = {.entry = {.number = 4, .first_sector = 3, .sectors = 2}};
    struct catalog_drive drives[2] = {
        {.next = &drives[1], .drive = {.sector_size = 4096}, .name = "a", .partitions = &copy},
        {.drive = {.sector_size = SECTOR, .sectors = 9}, .name = "b"},
    };
    struct config_error error;
    struct extent extent;

    assert_true(extent_find(&extent, drives, &file, &error));
    assert_null(extent.drive);
    medium_disk_label(copy.entry.label, file.name);
    assert_true(extent_find(&extent, drives, &file, &error));
    assert_null(extent.drive);
    drives[0].origin = CATALOG_MEDIUM;
    assert_true(extent_find(&extent, drives, &file, &error));
    assert_true(extent.drive == drives && extent.offset == 3 * 4096 && extent.size == 2 * 4096);
    medium_disk_read_tag(drives[1].drive.model, file.name);
    assert_true(extent_find(&extent, drives, &file, &error));
    assert_true(extent.drive == &drives[1] && extent.offset == 0 && extent.size == 9 * SECTOR);
    medium_disk_tag(drives[0].drive.serial, file.name);
    assert_false(extent_find(&extent, drives, &file, &error));
    assert_string_equal(error.text, "disk root.img: it is ambiguous: both a and b have that name");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_persistent_disk_writes_only_its_extent),
        cmocka_unit_test(a_flush_ends_as_the_drive_ends_it),
        cmocka_unit_test(a_guest_listens_for_as_long_as_a_transfer_is_busy),
        cmocka_unit_test(a_readonly_disk_sends_the_drive_nothing_but_reads),
        cmocka_unit_test(a_volatile_disk_leaves_the_drive_alone),
        cmocka_unit_test(a_full_overlay_fails_a_write_whole_and_recovers),
        cmocka_unit_test(an_overlay_tells_apart_the_ends_of_any_disk),
        cmocka_unit_test(a_module_ends_in_zeros),
        cmocka_unit_test(a_file_is_a_tagged_drive_before_it_is_a_partition),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
