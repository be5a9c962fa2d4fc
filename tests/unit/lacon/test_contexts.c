/* Lacon's guard, the settings and limits of contexts, and the token bucket. */
#include "guests/lacon/policy/guard.h"
#include "lib/string.h"
#include "tests/unit/unit.h"

#define BURST 8000

/* root has left, right (private) and watcher (a spectator); left has leaf; right has hidden. */
enum {
    ROOT,
    LEFT,
    LEAF,
    RIGHT,
    HIDDEN,
    WATCHER,
    CONTEXT_COUNT
};

static struct context tree[CONTEXT_COUNT];

static void plant(void)
{
    memset(tree, 0, sizeof(tree));
    tree[LEFT].parent = tree[RIGHT].parent = tree[WATCHER].parent = &tree[ROOT];
    tree[LEAF].parent = &tree[LEFT];
    tree[HIDDEN].parent = &tree[RIGHT];
    tree[RIGHT].settings.flags = LACON_CONTEXT_PRIVATE;
    tree[WATCHER].settings.flags = LACON_CONTEXT_SPECTATOR;
}

TEST(the_guard_for_every_pair)
{
    /* A word for each actor, and in it a letter for each target. */
    static const char *const permitted[][CONTEXT_COUNT] = {
        [ACCESS_SEE] = {"yyyyyy", "-yy---", "--y---", "---yy-", "----y-", "yyyyyy"},
        [ACCESS_KILL] = {"yyyyyy", "-yy---", "--y---", "---yy-", "----y-", "-----y"},
        [ACCESS_INSERT] = {"yyy--y", "-yy---", "--y---", "---yy-", "----y-", "-----y"},
        [ACCESS_SERVICE] = {"y-----", "yy----", "yyy---", "y--y--", "y--yy-", "y----y"},
        [ACCESS_TOUCH] = {"y-----", "-y----", "--y---", "---y--", "----y-", "-----y"},
    };

    plant();
    for (enum access access = 0; access < ARRAY_SIZE(permitted); access++) {
        for (unsigned actor = 0; actor < CONTEXT_COUNT; actor++) {
            char row[CONTEXT_COUNT + 1] = "";

            for (unsigned target = 0; target < CONTEXT_COUNT; target++)
                row[target] = guard_permits(&tree[actor], &tree[target], access) ? 'y' : '-';
            assert_string_equal(row, permitted[access][actor]);
        }
    }
}

TEST(a_refusal_does_not_betray_what_is_out_of_sight)
{
    plant();
    assert_int_equal(guard_check(&tree[LEFT], &tree[LEAF], ACCESS_KILL), 0);
    assert_int_equal(guard_check(&tree[LEFT], &tree[LEAF], ACCESS_TOUCH), LACON_E_DENIED);
    assert_int_equal(guard_check(&tree[LEFT], &tree[RIGHT], ACCESS_TOUCH), LACON_E_NOT_FOUND);
}

#define CHECK(capabilities, ...)                                                                   \
    context_check_settings(&tree[LEFT], capabilities,                                              \
                           &(struct lacon_context_settings){.name = __VA_ARGS__})

TEST(settings_are_checked)
{
    plant();
    assert_int_equal(CHECK(LACON_CAP_CONTEXT, "a-B_9."), 0);
    assert_int_equal(CHECK(LACON_CAPS_ALL, "a", .cpu_percent = 100), 0);
    assert_int_equal(CHECK(LACON_CAPS_ALL, ""), LACON_E_INVALID);
    assert_int_equal(CHECK(LACON_CAPS_ALL, "a\33[2J"), LACON_E_INVALID);
    assert_int_equal(CHECK(LACON_CAPS_ALL, "12345678901234567890123456789012"), LACON_E_INVALID);
    assert_int_equal(CHECK(LACON_CAPS_ALL, "a", .flags = 8), LACON_E_INVALID);
    assert_int_equal(CHECK(LACON_CAPS_ALL, "a", .cpu_percent = BIT(32) + 1), LACON_E_INVALID);
    assert_int_equal(CHECK(LACON_CAP_KILL, "a"), LACON_E_DENIED);
    assert_int_equal(CHECK(LACON_CAP_CONTEXT, "a", .ceiling = LACON_CAP_KILL), LACON_E_DENIED);
    assert_int_equal(CHECK(LACON_CAPS_ALL, "a", .ceiling = LACON_CAPS_ALL + 1), LACON_E_DENIED);
    assert_int_equal(CHECK(LACON_CAP_CONTEXT, "a", LACON_CONTEXT_SPECTATOR), LACON_E_DENIED);
    tree[LEFT].settings.flags = LACON_CONTEXT_LOCKED;
    assert_int_equal(CHECK(LACON_CAPS_ALL, "a"), LACON_E_DENIED);
}

TEST(a_charge_reaches_all_above_or_none)
{
    plant();
    tree[ROOT].settings.max_pages = 10;
    tree[LEFT].settings.max_pages = 6;
    tree[LEAF].settings.max_pages = 100;
    assert_true(context_charge(&tree[LEAF], RESOURCE_PAGES, 6));
    assert_false(context_charge(&tree[LEAF], RESOURCE_PAGES, 1));
    assert_false(context_charge(&tree[HIDDEN], RESOURCE_PAGES, 5));
    assert_false(context_charge(&tree[LEAF], RESOURCE_PAGES, UINT64_MAX));
    assert_int_equal(tree[RIGHT].used[RESOURCE_PAGES], 0);
    assert_int_equal(tree[ROOT].used[RESOURCE_PAGES], 6);
    assert_true(context_charge(&tree[LEAF], RESOURCE_TASKS, 50));
    context_refund(&tree[LEAF], RESOURCE_PAGES, 1);
    assert_true(context_charge(&tree[HIDDEN], RESOURCE_PAGES, 5));
}

/* Runs as the scheduler would, each turn ending `lateness` late. Returns the time that it got. */
static uint64_t run_greedily(struct context *context, uint64_t duration, uint64_t lateness)
{
    uint64_t before = context->cpu_time;

    for (uint64_t now = 0; now < duration;) {
        uint64_t next;

        context_bill(context, now, 0);
        next = context_ready_at(context);
        if (!next) {
            next = min_u64(context_empty_at(context), duration) + lateness;
            context_bill(context, next, next - now);
        }
        assert_true(next > now);
        now = next;
    }
    return context->cpu_time - before;
}

TEST(a_bucket_gives_its_rate_and_one_burst)
{
    const uint64_t duration = 100000000;

    for (unsigned percent = 1; percent < BUCKET_WHOLE; percent += 7) {
        for (uint64_t lateness = 0; lateness <= 3000; lateness += 3000) {
            uint64_t share = duration / BUCKET_WHOLE * percent;

            plant();
            bucket_init(&tree[LEFT].bucket, percent, BURST, 0);
            assert_in_range(run_greedily(&tree[LEAF], duration, lateness), share,
                            share + BURST + lateness + 1);
        }
    }
}

TEST(the_tightest_bucket_above_decides)
{
    plant();
    bucket_init(&tree[LEFT].bucket, 10, BURST, 0);
    bucket_init(&tree[LEAF].bucket, 90, BURST, 0);
    assert_in_range(run_greedily(&tree[LEAF], 10000000, 0), 1000000, 1000001 + BURST);
    assert_int_equal(run_greedily(&tree[RIGHT], 10000000, 0), 10000000);
}

TEST(rest_saves_up_one_burst_only)
{
    struct token_bucket bucket;

    bucket_init(&bucket, 50, BURST, 0);
    bucket_update(&bucket, BIT(63), 0);
    assert_int_equal(bucket_empty_at(&bucket), BIT(63) + 2 * BURST);
    bucket_init(&bucket, BUCKET_WHOLE, BURST, 0);
    assert_int_equal(bucket_empty_at(&bucket), NEVER);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_guard_for_every_pair),
        cmocka_unit_test(a_refusal_does_not_betray_what_is_out_of_sight),
        cmocka_unit_test(settings_are_checked),
        cmocka_unit_test(a_charge_reaches_all_above_or_none),
        cmocka_unit_test(a_bucket_gives_its_rate_and_one_burst),
        cmocka_unit_test(the_tightest_bucket_above_decides),
        cmocka_unit_test(rest_saves_up_one_burst_only),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
