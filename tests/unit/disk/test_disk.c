/* The transfers of a disk in each mode, and the search for the extent that a name stands for. */
#include <stdlib.h>
#include <string.h>

#include "config/medium.h"
#include "guest-loader/disk/changes.h"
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
static uint8_t ram[DISK_DIRECT_PAGES][PAGE_SIZE]; /* the guest's */
static uint64_t lists[DISK_TRANSFERS][DISK_DIRECT_PAGES];
static unsigned pinned;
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

unsigned disk_pin(uint32_t id, uint64_t *pages, unsigned count)
{
    unsigned done = 0;

    assert_int_equal(id, 7);
    for (; done < count && pages[done] < sizeof(ram); done++)
        pages[done] += (uintptr_t)ram;
    pinned += done;
    return done;
}

void disk_unpin(uint32_t id, uint64_t *pages, unsigned count)
{
    assert_true(id == 7 && pages[count - 1] - (uintptr_t)ram < sizeof(ram));
    assert_int_equal(port.running & 1, 0);
    pinned -= count;
}

static void begin(enum config_disk_mode mode)
{
    fake_port_reset(4);
    for (size_t i = 0; i < FAKE_DRIVE_SIZE; i++)
        port.data[i] = model[i] = random_byte();
    known = (struct catalog_drive){.drive = port.drive, .queue = &port.queue};
    queue_user_init(&user);
    disk = (struct disk){
        .geometry = {DISK_SIZE, SECTOR, mode == CONFIG_DISK_READONLY, true},
        .pages = lists,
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

/* Lists all the guest's pages, from the last to the first. */
static uint64_t *list_pages(void)
{
    uint64_t *list = (uint64_t *)disk_buffer(&disk, 0);

    for (size_t i = 0; i < DISK_DIRECT_PAGES; i++)
        list[i] = (DISK_DIRECT_PAGES - 1 - i) * PAGE_SIZE;
    return list;
}

static enum disk_result start_direct(enum disk_operation operation, uint64_t offset)
{
    list_pages();
    return disk_start(&disk, 0, operation | DISK_DIRECT, offset, DISK_DIRECT_SIZE, 3);
}

static void finish_direct(uint64_t offset)
{
    fake_port_end_all();
    assert_int_equal(pinned, 0);
    assert_int_equal(disk_result(&disk, 0), DISK_DONE);
    for (size_t i = 0; i < DISK_DIRECT_PAGES; i++)
        assert_int_equal(memcmp(ram[DISK_DIRECT_PAGES - 1 - i],
                                port.data + START + offset + i * PAGE_SIZE, PAGE_SIZE),
                         0);
}

TEST(a_direct_transfer_is_one_command_only_on_an_idle_port)
{
    begin(CONFIG_DISK_PERSISTENT);
    assert_int_equal(start_direct(DISK_READ, SECTOR), DISK_BUSY);
    assert_true(pinned == DISK_DIRECT_PAGES && port.commands[0].size == DISK_DIRECT_SIZE);
    /* The list is the loader's by now. */
    memset(disk_buffer(&disk, 0), 0, DISK_TRANSFER_SIZE);
    finish_direct(SECTOR);

    assert_int_equal(disk_start(&disk, 1, DISK_FLUSH, 0, 0, 3), DISK_BUSY);
    assert_int_equal(start_direct(DISK_WRITE, MIB), DISK_BUSY);
    assert_int_equal(port.commands[1].size, DRIVE_MAX_TRANSFER);
    finish_direct(MIB);
    assert_int_equal(memcmp(port.data + START + MIB, model + START + SECTOR, DISK_DIRECT_SIZE), 0);
}

TEST(a_direct_transfer_is_declined_or_refused_whole)
{
    begin(CONFIG_DISK_READONLY);
    assert_int_equal(start_direct(DISK_WRITE, 0), DISK_FAILED);
    assert_int_equal(start_direct(DISK_READ, DISK_SIZE - PAGE_SIZE), DISK_FAILED);
    assert_int_equal(run(DISK_READ | DISK_DIRECT, 0, DISK_DIRECT_SIZE + PAGE_SIZE), DISK_FAILED);
    assert_int_equal(run(DISK_READ | DISK_DIRECT, 0, PAGE_SIZE + SECTOR), DISK_DECLINED);
    list_pages()[2] = sizeof(ram);
    assert_int_equal(run(DISK_READ | DISK_DIRECT, 0, DISK_DIRECT_SIZE), DISK_DECLINED);
    assert_true(pinned == 0 && port.running == 0);
    check_read(0, PAGE_SIZE);
}

TEST(a_direct_transfer_never_passes_what_a_volatile_disk_has_taken)
{
    begin(CONFIG_DISK_VOLATILE);
    assert_int_equal(start_direct(DISK_WRITE, 0), DISK_DECLINED);
    assert_int_equal(write_random(DISK_DIRECT_SIZE, SECTOR), DISK_DONE);
    assert_int_equal(start_direct(DISK_READ, SECTOR), DISK_DECLINED);
    assert_int_equal(start_direct(DISK_READ, 0), DISK_BUSY);
    finish_direct(0);
}

TEST(pages_stay_pinned_until_the_port_has_stopped)
{
    begin(CONFIG_DISK_PERSISTENT);
    assert_int_equal(start_direct(DISK_READ, 0), DISK_BUSY);
    fake.now_ms += DRIVE_TIMEOUT_MS;
    queue_serve(&port.queue, false);
    assert_true(port.queue.state == QUEUE_STUCK && pinned == DISK_DIRECT_PAGES);
    assert_true(queue_reset(&port.queue));
    assert_int_equal(pinned, DISK_DIRECT_PAGES);
    finish_direct(0);

    queue_abandon(&port.queue);
    assert_int_equal(start_direct(DISK_READ, 0), DISK_FAILED);
    assert_int_equal(pinned, 0);
}

TEST(a_direct_write_changes_every_chunk_that_it_touches)
{
    struct disk_changes *changes = calloc(1, sizeof(*changes) + sizeof(*changes->bits));

    begin(CONFIG_DISK_PERSISTENT);
    changes->count = 64;
    disk.changes = changes;
    assert_int_equal(start_direct(DISK_WRITE, DISK_TRANSFER_SIZE + SECTOR), DISK_BUSY);
    finish_direct(DISK_TRANSFER_SIZE + SECTOR);
    assert_int_equal(changes->bits[0], 0x3fe);
    free(changes);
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
        cmocka_unit_test(a_direct_transfer_is_one_command_only_on_an_idle_port),
        cmocka_unit_test(a_direct_transfer_is_declined_or_refused_whole),
        cmocka_unit_test(a_direct_transfer_never_passes_what_a_volatile_disk_has_taken),
        cmocka_unit_test(pages_stay_pinned_until_the_port_has_stopped),
        cmocka_unit_test(a_direct_write_changes_every_chunk_that_it_touches),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
