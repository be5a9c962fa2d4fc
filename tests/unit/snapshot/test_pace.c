/* When a migration slows its guest, and when it stops it. */
#include "sandbox/snapshot/pace.h"
#include "tests/unit/unit.h"

#define MEMORY (512 * MIB)

/* `speed` is how many bytes the guest changes, at a cap of 100, while 100 are sent. */
static unsigned count_rounds(struct pace *pace, uint64_t speed, bool obeys_cap)
{
    unsigned rounds = 1;

    *pace = (struct pace){.cap = 100};
    for (uint64_t size = MEMORY; !pace_round(pace, size); rounds++)
        size = min_u64(MEMORY, size * speed / 100 * (obeys_cap ? pace->cap : 100) / 100);
    return rounds;
}

TEST(a_guest_that_is_slower_than_the_link_is_left_alone)
{
    struct pace pace;

    assert_int_equal(count_rounds(&pace, 0, true), 2);
    assert_int_equal(count_rounds(&pace, 50, true), 13);
    assert_false(pace.is_slowed);
}

TEST(small_rounds_that_no_longer_shrink_are_no_reason_to_slow_it)
{
    struct pace pace = {.cap = 100};

    assert_false(pace_round(&pace, MEMORY) || pace_round(&pace, PACE_SMALL_ROUND));
    assert_true(pace_round(&pace, PACE_SMALL_ROUND) && !pace.is_slowed);
}

TEST(a_faster_one_is_slowed_until_little_is_left)
{
    struct pace pace;

    for (uint64_t speed = 80; speed < 7000; speed += 37) {
        assert_in_range(count_rounds(&pace, speed, true), 3, 37);
        assert_true(pace.is_slowed && pace.last_size <= PACE_SMALL_ROUND);
    }
}

TEST(one_that_no_cap_slows_is_stopped_all_the_same)
{
    struct pace pace;

    assert_int_equal(count_rounds(&pace, 200, false), 6);
    assert_int_equal(pace.cap, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_guest_that_is_slower_than_the_link_is_left_alone),
        cmocka_unit_test(small_rounds_that_no_longer_shrink_are_no_reason_to_slow_it),
        cmocka_unit_test(a_faster_one_is_slowed_until_little_is_left),
        cmocka_unit_test(one_that_no_cap_slows_is_stopped_all_the_same),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
