/* Snapshots on a disk: the records, the directory, damage, and a loss of power at every write. */
#include <string.h>

#include "formats/checksum.h"
#include "lib/format.h"
#include "tests/unit/snapshot/fake_archive.h"
#include "tests/unit/unit.h"

#define MISSING 0
#define DAMAGED UINT64_MAX

#define FIRST_DATA (ARCHIVE_COPIES * SNAPSHOT_CHUNK)

#define COMMIT_OPERATIONS 6 /* for each copy of the directory: a flush, a write and a flush */

static struct records records;
static struct contents contents;
static uint64_t pages_seen;

static void assert_fails_with(const char *text)
{
    if (!strstr(job_error(), text))
        fail_msg("\"%s\" lacks \"%s\"", job_error(), text);
    job_forget_error();
}

static bool begin(const char *name, uint64_t mark)
{
    contents = (struct contents){
        .head = {SNAPSHOT_MAGIC, SNAPSHOT_VERSION, .shape = {.memory = mark, .vcpus = 2}},
        .clocks.tsc_hz = 1,
    };
    return fake_archive_begin(name, &records);
}

/* The mark is both the size of its memory, and the byte that fills its pages. */
static bool save(const char *name, uint8_t mark, unsigned groups)
{
    if (!begin(name, mark))
        return false;
    contents_write_head(&records, &contents);
    for (unsigned i = 0; i < groups; i++) {
        memset(records.body, mark, RECORD_MAX_SIZE);
        *(struct snapshot_pages *)records.body = (struct snapshot_pages){.stored = UINT16_MAX};
        records_write(&records, RECORD_PAGES, i * SNAPSHOT_CHUNK, RECORD_MAX_SIZE);
    }
    contents_write_rest(&records, &contents);
    return fake_archive_commit(name, "", &records);
}

static bool take(const struct records *from)
{
    assert_int_equal(from->body[from->record.size - 1], contents.head.shape.memory);
    pages_seen += SNAPSHOT_GROUP_PAGES;
    return true;
}

/* Returns its mark. */
static uint64_t load(const char *name)
{
    const struct snapshot *snapshot = fake_archive_find(name, ARCHIVE_CHOOSE);

    pages_seen = 0;
    if (!snapshot)
        return *job_error() ? DAMAGED : MISSING;
    return fake_archive_read(snapshot, &records, &contents, take) ? contents.head.shape.memory
                                                                  : DAMAGED;
}

static int set_up(void **state)
{
    (void)state;
    fake_disk_reset();
    return 0;
}

/* The values are those of libxxhash 0.8. */
TEST(checksum_is_xxh64)
{
    uint8_t bytes[96] ALIGNED(8);

    for (size_t i = 0; i < sizeof(bytes); i++)
        bytes[i] = (uint8_t)i;
    assert_int_equal(checksum(bytes, 32, 0), 0xcbf59c5116ff32b4);
    assert_int_equal(checksum(bytes, 96, 0x123456789abcdef0), 0x8c541d51c8dbdc22);
}

TEST(space_is_shared_and_comes_back)
{
    assert_int_equal(load("a"), MISSING);
    assert_true(save("a", 1, 3) && save("b", 2, 3) && save("c", 3, 3));
    assert_false(save("d", 4, 7));
    assert_fails_with("is full");
    assert_non_null(fake_archive_find("B", ARCHIVE_REMOVE));
    assert_int_equal(archive_free_bytes, 8 * SNAPSHOT_CHUNK);

    /* It lies on both sides of the third. */
    assert_true(save("d", 4, 7));
    assert_int_equal(load("d"), 4);
    assert_int_equal(pages_seen, 7 * SNAPSHOT_GROUP_PAGES);
    assert_int_equal(load("a"), 1);
    assert_int_equal(load("b"), MISSING);
    assert_int_equal(load("c"), 3);
}

/* Returns whether the save got to its end. The one after it is cut off as well. */
static bool cut_twice(bool has_old, unsigned operations, enum fake_loss loss, unsigned again)
{
    uint64_t mark;
    bool finished;

    fake_disk_reset();
    assert_true(!has_old || (save("a", 1, 2) && save("b", 9, 0)));
    fake_disk.operations_left = operations;
    finished = save("a", 2, 1);
    fake_disk_restart(loss);
    mark = load("a");
    assert_true(mark == 2 || (!finished && mark == (has_old ? 1 : MISSING)));

    fake_disk.operations_left = again;
    save("a", 3, 0);
    fake_disk_restart(loss);
    assert_true(load("a") == mark || load("a") == 3);
    assert_int_equal(load("b"), has_old ? 9 : MISSING);
    return finished;
}

TEST(power_fails_at_every_write)
{
    for (unsigned variant = 0; variant < 2 * FAKE_LOSSES; variant++) {
        unsigned operations = 0;

        for (bool finished = false; !finished; operations++) {
            for (unsigned again = 1; again <= 2 * COMMIT_OPERATIONS; again += 3)
                finished = cut_twice(variant % 2, operations, variant / 2, again);
        }
        /* Its two chunks, the commit, and the whole run. A blank disk first gets a directory. */
        assert_int_equal(operations,
                         2 + COMMIT_OPERATIONS + 1 + !(variant % 2) * COMMIT_OPERATIONS);
    }
}

TEST(any_damage_is_noticed)
{
    uint64_t size;

    assert_true(save("a", 1, 1));
    assert_int_equal(load("a"), 1);
    size = records.position;
    for (uint64_t at = 0; at < size; at += at < 256 || size - at < 256 ? 1 : 251) {
        fake_disk.bytes[FIRST_DATA + at] ^= 0x10;
        assert_int_equal(load("a"), DAMAGED);
        assert_fails_with("the snapshot is damaged");
        fake_disk.bytes[FIRST_DATA + at] ^= 0x10;
    }
}

TEST(one_copy_of_the_directory_is_enough)
{
    assert_true(save("a", 1, 0));
    for (unsigned copy = 0; copy < ARCHIVE_COPIES; copy++) {
        fake_disk.bytes[copy * SNAPSHOT_CHUNK + 100] ^= 1;
        assert_int_equal(load("a"), 1);
        fake_disk.bytes[copy * SNAPSHOT_CHUNK + 100] ^= 1;
    }
    fake_disk.bytes[100] ^= 1;
    fake_disk.bytes[SNAPSHOT_CHUNK + 100] ^= 1;
    assert_false(save("b", 2, 0));
    assert_fails_with("is damaged, or holds something else");
}

static void assert_nothing_is_written(const char *reason)
{
    fake_disk.operations_left = 1;
    assert_false(save("new", 2, 0));
    assert_fails_with(reason);
    assert_int_equal(fake_disk.operations_left, 1);
}

TEST(one_byte_anywhere_keeps_a_new_disk_from_being_taken)
{
    const uint64_t short_size = FAKE_DISK_SIZE - SNAPSHOT_CHUNK + 512;
    const uint64_t places[] = {0, SNAPSHOT_CHUNK + 0x40, 4 * SNAPSHOT_CHUNK, short_size - 8};
    char reason[64];

    for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
        fake_disk_reset();
        fake_disk.size = short_size;
        fake_disk.bytes[places[i]] = 1;
        format(reason, sizeof(reason), "holds something else at byte %lu;", places[i]);
        assert_nothing_is_written(reason);
    }
}

/* As mkfs.ext4 and mkswap do, which leave the second copy of the directory where it was. */
TEST(a_disk_that_was_formatted_since_is_only_read)
{
    assert_true(save("a", 1, 0));
    memset(fake_disk.bytes, 0, KIB);
    assert_nothing_is_written("something else has written over");
    assert_null(fake_archive_find("a", ARCHIVE_REMOVE));
    assert_fails_with("something else has written over");
    assert_int_equal(load("a"), 1);
}

TEST(a_disk_that_has_shrunk_is_refused)
{
    assert_true(save("a", 1, 0));
    fake_disk.size -= SNAPSHOT_CHUNK;
    assert_int_equal(load("a"), DAMAGED);
    assert_fails_with("smaller than it was");
    fake_disk.size = FIRST_DATA;
    assert_int_equal(load("a"), DAMAGED);
    assert_fails_with("too small");
}

static uint64_t load_with_extra(uint32_t type, uint64_t key, const void *body, size_t size)
{
    assert_true(begin("a", 1));
    contents_write_head(&records, &contents);
    contents_write_rest(&records, &contents);
    records_put(&records, type, key, body, size);
    assert_true(fake_archive_commit("a", "", &records));
    return load("a");
}

TEST(later_records_replace_earlier_ones)
{
    struct ephor_vcpu_image image = {.cr2 = 77};

    assert_int_equal(load_with_extra(RECORD_VCPU, 1, &image, sizeof(image)), 1);
    assert_int_equal(contents.vcpus[1].cr2, 77);
    assert_int_equal(load_with_extra(RECORD_VCPU, 2, &image, sizeof(image)), DAMAGED);
    assert_fails_with("it has 3 records of type 5");
}

TEST(only_optional_records_may_be_unknown)
{
    assert_int_equal(load_with_extra(RECORD_OPTIONAL | 99, 0, "new", 3), 1);
    assert_int_equal(load_with_extra(99, 0, "new", 3), DAMAGED);
    assert_fails_with("type 99, which this Ephor does not know");
}

TEST(a_newer_format_is_named)
{
    assert_true(begin("a", 1));
    contents.head.version = SNAPSHOT_VERSION + 1;
    contents_write_head(&records, &contents);
    assert_true(fake_archive_commit("a", "", &records));
    assert_int_equal(load("a"), DAMAGED);
    assert_fails_with("has format 4, and this Ephor knows only formats 1 to 3");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(checksum_is_xxh64),
        cmocka_unit_test_setup(space_is_shared_and_comes_back, set_up),
        cmocka_unit_test_setup(power_fails_at_every_write, set_up),
        cmocka_unit_test_setup(any_damage_is_noticed, set_up),
        cmocka_unit_test_setup(one_copy_of_the_directory_is_enough, set_up),
        cmocka_unit_test(one_byte_anywhere_keeps_a_new_disk_from_being_taken),
        cmocka_unit_test_setup(a_disk_that_was_formatted_since_is_only_read, set_up),
        cmocka_unit_test_setup(a_disk_that_has_shrunk_is_refused, set_up),
        cmocka_unit_test_setup(later_records_replace_earlier_ones, set_up),
        cmocka_unit_test_setup(only_optional_records_may_be_unknown, set_up),
        cmocka_unit_test_setup(a_newer_format_is_named, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
