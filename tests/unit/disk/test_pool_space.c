/* The sharing out of a pool's extents, and the admission of writes to a thin volume. */
#include <stdlib.h>
#include <string.h>

#include "guest-loader/disk/pool_space.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/memory.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define START   (3 * MIB)
#define EXTENTS 500
#define VOLUMES 12

static struct pool_use *uses[VOLUMES];
static struct config_error error;

void *memory_allocate(size_t size)
{
    return calloc(1, size);
}

void memory_free(void *pointer)
{
    free(pointer);
}

void clock_wake_now(void)
{
}

static struct pool_volume *renew(unsigned index)
{
    pool_release(uses[index]);
    uses[index] = pool_use(pool_space_add(), "test", true, &error);
    return uses[index]->volume;
}

static void begin(void)
{
    pool_space.extent = (struct extent){.offset = START, .size = EXTENTS * POOL_EXTENT};
    for (unsigned i = 0; i < VOLUMES; i++)
        renew(i);
    assert_int_equal(pool_free_bytes(), EXTENTS * POOL_EXTENT);
}

static void check_apart(void)
{
    bool is_taken[EXTENTS] = {0};
    uint64_t taken = 0;

    for (const struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        for (uint64_t at = 0; at < volume->taken; at += POOL_EXTENT, taken += POOL_EXTENT) {
            uint32_t size = POOL_EXTENT;
            uint64_t extent = (pool_locate(volume, at, &size) - START) / POOL_EXTENT;

            assert_true(size == POOL_EXTENT && extent < EXTENTS && !is_taken[extent]);
            is_taken[extent] = true;
        }
    }
    assert_int_equal(pool_free_bytes(), EXTENTS * POOL_EXTENT - taken);
}

TEST(no_extent_has_two_owners_and_every_free_one_can_be_had)
{
    begin();
    for (unsigned step = 0; step < 3000; step++) {
        unsigned index = random_below(VOLUMES);
        struct pool_volume *volume = uses[index]->volume;
        uint64_t size = random_below(60) * POOL_EXTENT;
        bool fits = size <= pool_free_bytes();

        if (random_below(8) == 0)
            renew(index);
        else if (random_below(8) == 0)
            pool_space_cut(volume, size);
        else
            assert_int_equal(pool_space_take(volume, volume->taken + size, &error), fits);
        check_apart();
    }
}

TEST(volumes_that_grow_side_by_side_keep_few_pieces)
{
    begin();
    for (uint64_t size = 1; size <= EXTENTS / 8; size++) {
        for (unsigned i = 0; i < 4; i++)
            assert_true(pool_space_take(uses[i]->volume, size * POOL_EXTENT, &error));
    }
    assert_in_range(pool_space.piece_count, 4, 12);
}

TEST(runs_that_overlap_or_lie_outside_are_refused)
{
    static const struct pool_run bad[] = {{9, 2}, {12, 1}, {14, 3}, {5, 20}, {499, 2}, {20, 0}};

    begin();
    assert_true(pool_space_place(uses[0]->volume, (struct pool_run){10, 5}));
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        assert_false(pool_space_place(uses[1]->volume, bad[i]));
    assert_true(pool_space_place(uses[1]->volume, (struct pool_run){15, 485}));
    assert_true(pool_space_place(uses[1]->volume, (struct pool_run){0, 10}));
    check_apart();
}

TEST(a_write_beyond_the_room_waits_unless_it_leaps_or_passes_the_limit)
{
    struct pool_volume volume = {.room = 8 * MIB, .alarm = 6 * MIB, .limit = GIB};
    bool wakes = false;

    assert_int_equal(pool_admit_write(&volume, 6 * MIB, &wakes), DISK_DONE);
    assert_false(wakes);
    assert_int_equal(pool_admit_write(&volume, 8 * MIB, &wakes), DISK_DONE);
    assert_true(wakes && volume.reach == 8 * MIB);
    assert_int_equal(pool_admit_write(&volume, 9 * MIB, &wakes), DISK_BUSY);
    assert_int_equal(pool_admit_write(&volume, GIB / 2, &wakes), DISK_FAILED);
    volume.limit = 9 * MIB;
    assert_int_equal(pool_admit_write(&volume, 10 * MIB, &wakes), DISK_FAILED);
    assert_int_equal(volume.reach, 9 * MIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_extent_has_two_owners_and_every_free_one_can_be_had),
        cmocka_unit_test(volumes_that_grow_side_by_side_keep_few_pieces),
        cmocka_unit_test(runs_that_overlap_or_lie_outside_are_refused),
        cmocka_unit_test(a_write_beyond_the_room_waits_unless_it_leaps_or_passes_the_limit),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
