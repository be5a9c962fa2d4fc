/* A pool's metadata: what is read, what is refused, and what a power cut leaves of a change. */
#include <stdio.h>
#include <string.h>

#include "tests/unit/formats/pool_disk.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define SAMPLE_SIZE (strlen(pool_disk_sample) + 1)

static struct pool_group group;
static struct pool_contents contents, before, found;
static struct pool_problem problem;

static enum pool_state load(void)
{
    return pool_load(&pool_disk_io, &group, &contents, &problem);
}

static void load_sample(uint64_t offset)
{
    pool_disk_put_text(pool_disk_sample, SAMPLE_SIZE, offset);
    assert_int_equal(load(), POOL_SOUND);
}

TEST(what_lvm_has_written_is_read_wherever_the_ring_wraps)
{
    for (size_t cut = 1; cut <= SAMPLE_SIZE; cut += 7) {
        const struct pool_record *web = &contents.volumes[0].record;

        load_sample(POOL_DISK_AREA - cut);
        assert_int_equal(contents.volume_count, 3);
        assert_true(web->format == POOL_QCOW2 && web->size == KIB * GIB && web->time == 1700000000);
        assert_string_equal(web->parent, "_layer.1");
        assert_string_equal(contents.volumes[1].record.note, "a+b");
        assert_int_equal(contents.volumes[2].record.size, 5 * MIB);
        assert_memory_equal(contents.runs, ((struct pool_run[]){{9, 2}, {3, 1}, {0, 1}, {20, 5}}),
                            4 * sizeof(struct pool_run));
    }
    /* The text says 40, but the disk has become larger. */
    assert_int_equal(group.extent_count, 63);
}

TEST(what_would_be_misread_is_refused_with_the_reason)
{
    static const char *const cases[][3] = {
        {"ephor.pool=1", "other", "volume group ephor, which is not Ephor's"},
        {"ephor.pool=1", "ephor.pool=2", "its format has version 2"},
        {"extent_size = 2048", "extent_size = 8192", "vgchange -s"},
        {"\"RESIZEABLE\"", "\"EXPORTED\"", "marked its volume group as EXPORTED"},
        {"\"VISIBLE\"", "\"LOCKED\"", "marked web as LOCKED"},
        {"pe_count = 40\n}", "pe_count = 40\n}\npv1 {\n}", "a second disk"},
        {"pe_count = 40", "pe_count = 64", "too small"},
        {"pe_start = 2048", "pe_start = 1024", "begin at a place"},
        {"\"striped\"", "\"thin\"", "web is not linear"},
        {"stripe_count = 1", "stripe_count = 2", "web is not linear"},
        {"start_extent = 2", "start_extent = 3", "out of order"},
        {"\"pv0\", 20", "\"pv0\", 59", "plain reaches outside"},
        {"size=513", "size=1048577", "fewer extents"},
        {"size=513", "size=5x", "bad number"},
        {"format=qcow2", "format=vmdk", "unknown tag ephor.format=vmdk"},
        {"ephor.note=a+b", "backup", "unknown tag backup"},
        {"parent=_layer.1", "parent=gone", "web needs the volume gone"},
        {"note=a+b", "parent=web", "form a circle"},
        {"plain {", "web {", "two volumes have the name web"},
        {"plain {", "_plain {", "cannot name a volume"},
        {"seqno = 7", "seqno 7", "syntax error"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        const char *at = strstr(pool_disk_sample, cases[i][0]);
        char text[4 * KIB];
        int length = snprintf(text, sizeof(text), "%.*s%s%s", (int)(at - pool_disk_sample),
                              pool_disk_sample, cases[i][1], at + strlen(cases[i][0]));

        pool_disk_put_text(text, (size_t)length + 1, LVM_SECTOR);
        assert_int_equal(load(), POOL_UNUSABLE);
        if (!strstr(problem.text, cases[i][2]))
            fail_msg("%s: %s", cases[i][1], problem.text);
    }
}

TEST(damage_is_never_taken_for_a_blank_disk)
{
    static const size_t places[] = {LVM_SECTOR + 40, LVM_AREA_START + 50,
                                    LVM_AREA_START + LVM_SECTOR + 300};

    for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
        load_sample(LVM_SECTOR);
        pool_disk.bytes[places[i]] ^= 1;
        assert_int_equal(load(), POOL_UNUSABLE);
        assert_non_null(strstr(problem.text, "damaged"));
    }
}

static uint8_t flushed[POOL_DISK_HEAD];
static uint8_t cut_disk[POOL_DISK_HEAD];
static unsigned old_count, new_count;

static bool read_cut(void *context, uint64_t offset, void *to, uint32_t size)
{
    (void)context;
    memcpy(to, cut_disk + offset, size);
    return true;
}

/* The power fails, and each sector that no flush has followed may or may not have arrived. */
static enum pool_state load_after_cut(bool is_flush)
{
    const struct pool_io io = {.read = read_cut, .disk_size = POOL_DISK_SIZE};
    struct pool_problem ignored;
    struct pool_group cut_group;

    for (size_t at = 0; at < POOL_DISK_HEAD; at += LVM_SECTOR)
        memcpy(cut_disk + at, (random_below(2) ? flushed : pool_disk.bytes) + at, LVM_SECTOR);
    if (is_flush)
        memcpy(flushed, pool_disk.bytes, POOL_DISK_HEAD);
    return pool_load(&io, &cut_group, &found, &ignored);
}

static void cut_change(bool is_flush)
{
    assert_int_equal(load_after_cut(is_flush), POOL_SOUND);
    old_count += pool_contents_equal(&found, &before);
    new_count += pool_contents_equal(&found, &contents);
    assert_true(pool_contents_equal(&found, &before) || pool_contents_equal(&found, &contents));
}

static void invent_volumes(uint32_t count)
{
    contents.volume_count = count;
    for (uint32_t i = 0; i < count; i++) {
        struct pool_entry *entry = &contents.volumes[i];

        *entry = (struct pool_entry){.record.size = random_below(MIB), .run_count = 1};
        snprintf(entry->record.name, POOL_NAME_SIZE, "v%u", i);
        memset(entry->record.id, 'a', POOL_ID_SIZE);
        contents.runs[i] = (struct pool_run){random_below(group.extent_count), 1};
    }
}

TEST(a_power_cut_leaves_the_old_pool_or_the_new)
{
    /* At the ring's start, across its middle, and around its end. */
    static const uint64_t offsets[] = {LVM_SECTOR, POOL_DISK_AREA / 2 - 100, POOL_DISK_AREA - 100};

    for (size_t i = 0; i < ARRAY_SIZE(offsets); i++) {
        load_sample(offsets[i]);
        memcpy(flushed, pool_disk.bytes, POOL_DISK_HEAD);
        pool_disk.changed = cut_change;
        for (unsigned change = 0; change < 8; change++) {
            before = contents;
            invent_volumes(random_below(change % 2 ? 10 : 900));
            assert_true(pool_store(&pool_disk_io, &group, &contents, 0, &problem));
            assert_int_equal(load_after_cut(false), POOL_SOUND);
            assert_true(pool_contents_equal(&found, &contents));
        }
        pool_disk.changed = NULL;
    }
    assert_true(old_count > 0 && new_count > 0);
}

static void cut_format(bool is_flush)
{
    enum pool_state state = load_after_cut(is_flush);

    assert_int_not_equal(state, POOL_UNUSABLE);
    for (size_t i = 0; state == POOL_ABSENT && i < POOL_DISK_HEAD; i++)
        assert_int_equal(cut_disk[i], 0);
}

TEST(a_power_cut_leaves_a_blank_disk_fit_to_be_formatted)
{
    for (unsigned round = 0; round < 4; round++) {
        memset(&pool_disk, 0, sizeof(pool_disk));
        memset(flushed, 0, sizeof(flushed));
        pool_disk.changed = cut_format;
        assert_true(pool_format(&pool_disk_io, (uint8_t[POOL_SEED_SIZE]){0}, 0, &problem));
    }
    pool_disk.changed = NULL;
}

TEST(full_metadata_changes_nothing_and_can_shrink)
{
    load_sample(LVM_SECTOR);
    before = contents;
    invent_volumes(POOL_MAX_VOLUMES);
    assert_false(pool_store(&pool_disk_io, &group, &contents, 0, &problem));
    assert_non_null(strstr(problem.text, "is full"));
    assert_int_equal(load(), POOL_SOUND);
    assert_true(pool_contents_equal(&contents, &before));
    for (uint32_t count = 1000; count > 990; count--) {
        invent_volumes(count);
        assert_true(pool_store(&pool_disk_io, &group, &contents, 0, &problem));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_lvm_has_written_is_read_wherever_the_ring_wraps),
        cmocka_unit_test(what_would_be_misread_is_refused_with_the_reason),
        cmocka_unit_test(damage_is_never_taken_for_a_blank_disk),
        cmocka_unit_test(a_power_cut_leaves_the_old_pool_or_the_new),
        cmocka_unit_test(a_power_cut_leaves_a_blank_disk_fit_to_be_formatted),
        cmocka_unit_test(full_metadata_changes_nothing_and_can_shrink),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
