/* hypervisor/queues/runqueue.c and bucket.h, in simulated time. */
#include "tests/unit/unit.h"

#include "hypervisor/queues/bucket.h"
#include "hypervisor/queues/runqueue.h"
#include "tests/unit/random.h"

#define SLICE 4000
#define TASKS 6

static void assert_share(uint64_t time, uint64_t total, uint64_t per_mille)
{
    assert_in_range(time * 1000 / total + 5, per_mille, per_mille + 10);
}

/* Runner 0 may cheat: it sleeps for an instant, again and again, to come back in first place. */
static void share_cpu(bool cheat)
{
    struct runner runners[TASKS] = {0};
    uint64_t times[TASKS] = {0};
    uint64_t quanta = 0;
    uint64_t total = 0;
    struct runqueue queue;

    runqueue_init(&queue);
    for (size_t i = 0; i < TASKS; i++) {
        runners[i].quantum = 40 * (1 + (int64_t)random_below(1000));
        quanta += runners[i].quantum;
        runqueue_add(&queue, &runners[i], RUNQUEUE_LAST);
    }
    while (total < 300 * quanta) {
        struct runner *runner = runqueue_take(&queue);
        bool sleeps = cheat && runner == runners;
        uint64_t time = min_u64(runner->credit, sleeps ? 100 : SLICE) + random_below(30);

        times[runner - runners] += time;
        total += time;
        runqueue_charge(runner, (int64_t)time, 0, false);
        runqueue_add(&queue, runner, sleeps ? RUNQUEUE_FIRST : RUNQUEUE_LAST);
    }
    for (size_t i = 0; i < TASKS; i++)
        assert_share(times[i], total, (uint64_t)runners[i].quantum * 1000 / quanta);
}

TEST(busy_runners_share_by_their_quanta_despite_overruns_and_naps)
{
    for (unsigned i = 0; i < 40; i++)
        share_cpu(i % 2);
}

TEST(a_runner_that_wakes_with_credit_runs_first)
{
    struct runner busy = {.quantum = SLICE};
    struct runner waker = {.quantum = SLICE};
    struct runqueue queue;

    runqueue_init(&queue);
    runqueue_add(&queue, &busy, RUNQUEUE_LAST);
    runqueue_add(&queue, &waker, RUNQUEUE_FIRST);
    assert_ptr_equal(runqueue_take(&queue), &waker);
    runqueue_charge(&waker, SLICE, 0, false);
    runqueue_add(&queue, &waker, RUNQUEUE_FIRST);
    assert_ptr_equal(runqueue_before(&queue, NULL), &waker);
    assert_ptr_equal(runqueue_before(&queue, &waker), &busy);
    assert_null(runqueue_before(&queue, &busy));
    assert_ptr_equal(runqueue_take(&queue), &busy);
}

TEST(time_on_an_otherwise_idle_cpu_is_not_owed)
{
    struct runner runner = {.quantum = SLICE};
    struct runqueue queue;

    runqueue_init(&queue);
    runqueue_add(&queue, &runner, RUNQUEUE_LAST);
    runqueue_charge(runqueue_take(&queue), 1000L * SLICE, 0, true);
    runqueue_add(&queue, &runner, RUNQUEUE_LAST);
    assert_int_equal(runqueue_take(&queue)->credit, SLICE);
    assert_null(runqueue_take(&queue));
}

TEST(time_in_a_device_model_is_owed_in_full)
{
    struct runner forgiven = {.quantum = SLICE};
    struct runner debtor = {.quantum = SLICE};

    runqueue_charge(&forgiven, 1000L * SLICE, 0, false);
    runqueue_charge(&debtor, 1000L * SLICE, 1000L * SLICE, false);
    assert_true(forgiven.credit > -100L * SLICE);
    assert_int_equal(debtor.credit, -1000L * SLICE);

    /* Its rival woke in the middle of the turn. */
    runqueue_charge(&forgiven, 1000L * SLICE, 5L * SLICE, true);
    assert_int_equal(forgiven.credit, -5L * SLICE);
}

TEST(a_bucket_holds_its_users_to_its_rate_after_any_rest)
{
    for (unsigned percent = 1; percent <= 100; percent += 9) {
        struct bucket bucket = {0};
        uint64_t began = 1000000000;
        uint64_t now = began;
        uint64_t spent = 0;

        for (; now - began < 10000000; spent += 1000)
            now = max_u64(now, bucket_draw(&bucket, now, 1000, percent, 10000)) + 1000;
        assert_share(spent, now - began, percent * 10ULL);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(busy_runners_share_by_their_quanta_despite_overruns_and_naps),
        cmocka_unit_test(a_runner_that_wakes_with_credit_runs_first),
        cmocka_unit_test(time_on_an_otherwise_idle_cpu_is_not_owed),
        cmocka_unit_test(time_in_a_device_model_is_owed_in_full),
        cmocka_unit_test(a_bucket_holds_its_users_to_its_rate_after_any_rest),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
