/* The key `reserve`, and which reservations a file may have together. */
#include "tests/unit/config/fixture.h"

#define C "[partition c]\nkernel = k\n"

TEST(a_reservation_is_a_time_and_a_period)
{
    const struct ephor_schedule *schedule = &sound(A "cpus = 1\nreserve = 250 US / 2 ms")->schedule;

    assert_int_equal(schedule->budget_us, 250);
    assert_int_equal(schedule->period_us, 2000);
    assert_int_equal(sound(A "reserve = none")->schedule.budget_us, 0);
    sound(A "vcpus = 2\ncpus = 0,3\nreserve = 80ms/100ms");
    sound(A "cpus = 1\nreserve = 2ms/10ms\n" B "cpus = 1\nreserve = 600us/1ms\n" C
            "cpus = 2\nreserve = 8ms/10ms");
}

TEST(what_cannot_be_met_is_refused_at_its_line)
{
    static const char *const cases[][2] = {
        {A "reserve = 20%", "3: reserve must be none or a time and a period"},
        {A "reserve = 2/10", "3: reserve must be"},
        {A "reserve = 2ms", "3: reserve must be"},
        {A "reserve = 1.5ms/10ms", "3: reserve must be"},
        {A "reserve = 2ms/10msec", "3: reserve must be"},
        {A "reserve = 0ms/10ms", "3: reserve needs a period from 1ms to 100ms, and a time from"},
        {A "reserve = 99us/1ms", "3: reserve needs a period"},
        {A "reserve = 801us/1ms", "3: reserve needs a period"},
        {A "reserve = 100us/999us", "3: reserve needs a period"},
        {A "reserve = 2ms/101ms", "3: reserve needs a period"},
        {A "reserve = 4294969296us/10ms", "3: reserve needs a period"},
        {A "reserve = 2ms/10ms", "3: reserve needs cpus with one CPU for each vCPU, so 1 in all"},
        {A "reserve = 2ms/10ms\ncpus = 1\nvcpus = 2", "3: reserve needs cpus"},
        {A "reserve = 2ms/10ms\ncpus = 1\ncap = 50%", "3: reserve does not go with cap"},
        {A "reserve = 2ms/10ms\ncpus = 1\nexclusive = yes",
         "3: reserve does not go with exclusive"},
        {A "reserve = 2ms/10ms\ncpus = 1-2\nvcpus = 2\n" B "cpus = 2\nexclusive = yes",
         "4: another partition has CPU 2 exclusively"},
        {A "cpus = 1\nreserve = 3ms/10ms\n" B "cpus = 1\nreserve = 3ms/10ms\n" C
           "vcpus = 2\ncpus = 0-1\nreserve = 201us/1ms",
         "13: with those of other partitions, this would reserve 81% of CPU 1, and the most is "
         "80%"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        parse(cases[i][0]);
        assert_one_mistake(cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reservation_is_a_time_and_a_period),
        cmocka_unit_test(what_cannot_be_met_is_refused_at_its_line),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
