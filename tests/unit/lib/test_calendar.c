/* lib/calendar.c */
#include "tests/unit/unit.h"

#include <time.h>

#include "lib/calendar.h"

TEST(the_calendar_agrees_with_the_c_library)
{
    for (time_t seconds = 0; seconds < 14000000000; seconds += 86399) {
        struct calendar_time time = calendar_from_seconds(seconds);
        const struct tm *expected = gmtime(&seconds);
        uint64_t back;

        assert_int_equal(time.year, expected->tm_year + 1900);
        assert_int_equal(time.month, expected->tm_mon + 1);
        assert_int_equal(time.day, expected->tm_mday);
        assert_int_equal(time.hour, expected->tm_hour);
        assert_int_equal(time.minute, expected->tm_min);
        assert_int_equal(time.second, expected->tm_sec);
        assert_int_equal(time.weekday, expected->tm_wday);
        assert_true(calendar_to_seconds(&time, &back));
        assert_int_equal(back, seconds);
    }
}

TEST(impossible_times_are_refused)
{
    static const struct calendar_time times[] = {
        {1969, 12, 31, 0, 0, 0, 0}, {2100, 2, 29, 0, 0, 0, 0}, {2024, 13, 1, 0, 0, 0, 0},
        {2024, 0, 1, 0, 0, 0, 0},   {2024, 1, 1, 24, 0, 0, 0}, {2024, 1, 1, 0, 0, 60, 0},
    };
    uint64_t seconds;

    for (size_t i = 0; i < ARRAY_SIZE(times); i++)
        assert_false(calendar_to_seconds(&times[i], &seconds));
    assert_int_equal(calendar_from_seconds(UINT64_MAX).year, 9999);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_calendar_agrees_with_the_c_library),
        cmocka_unit_test(impossible_times_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
