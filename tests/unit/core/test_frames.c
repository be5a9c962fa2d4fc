/* hypervisor/memory/frames.c */
#include "tests/unit/unit.h"

#include "hypervisor/memory/frames.h"
#include "lib/string.h"
#include "tests/unit/random.h"

#define FRAMES 8192
#define SLOTS  300

static uint64_t words[FRAMES / 64];
static bool is_free[FRAMES];
static struct frames frames;

static void give(uint64_t first, uint64_t count)
{
    frames_give(&frames, first, count);
    memset(&is_free[first], true, count);
}

static void start(void)
{
    memset(words, 0, sizeof(words));
    memset(is_free, 0, sizeof(is_free));
    frames = (struct frames){.words = words};
    give(3, 1500);
    give(2047, FRAMES - 2047 - 5);
}

static bool has_run(uint64_t count)
{
    for (uint64_t first = 0; first < FRAMES; first += count) {
        if (!memchr(&is_free[first], false, count))
            return true;
    }
    return false;
}

static uint64_t take(uint64_t count)
{
    uint64_t first = frames_take(&frames, count);

    assert_int_equal(first != FRAMES_NONE, has_run(count));
    if (first != FRAMES_NONE) {
        assert_int_equal(first % count, 0);
        assert_null(memchr(&is_free[first], false, count));
        memset(&is_free[first], false, count);
    }
    return first;
}

TEST(runs_are_free_aligned_and_found_whenever_there_is_one)
{
    uint64_t firsts[SLOTS];
    uint64_t counts[SLOTS] = {0};
    uint64_t free_count;

    start();
    free_count = frames.free_count;
    for (unsigned step = 0; step < 20000; step++) {
        unsigned slot = random_below(SLOTS);

        if (counts[slot])
            give(firsts[slot], counts[slot]);
        free_count += counts[slot];
        counts[slot] = BIT(random_below(10));
        firsts[slot] = take(counts[slot]);
        if (firsts[slot] == FRAMES_NONE)
            counts[slot] = 0;
        free_count -= counts[slot];
        assert_int_equal(frames.free_count, free_count);
    }
}

TEST(single_pages_keep_away_from_large_ones)
{
    start();
    assert_int_equal(take(1), 3);
    assert_int_equal(take(512), FRAMES - 1024);
}

TEST(a_removed_frame_spoils_only_the_runs_that_hold_it)
{
    uint64_t free_count;

    start();
    free_count = frames.free_count;
    frames_remove(&frames, FRAMES - 1000);
    frames_remove(&frames, FRAMES - 1000);
    frames_remove(&frames, 3);
    frames_remove(&frames, UINT64_MAX / 2);
    assert_int_equal(frames.free_count, free_count - 2);
    assert_int_equal(frames_take(&frames, 1), 4);
    assert_int_equal(frames_take(&frames, 512), FRAMES - 1536);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(runs_are_free_aligned_and_found_whenever_there_is_one),
        cmocka_unit_test(single_pages_keep_away_from_large_ones),
        cmocka_unit_test(a_removed_frame_spoils_only_the_runs_that_hold_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
