/* The CMOS clock's driver, and the calendar. */
#include <time.h>

#include "tests/unit/drivers/ports.h"
#include "tests/unit/unit.h"

#include "drivers/rtc.c" // NOLINT(bugprone-suspicious-include)

#define NEW_YEAR_2024 1704067200

static const uint8_t *cmos;
static const uint8_t *cmos_after_minute; /* takes over once the minute has been read */
static uint32_t selected;

uint32_t port_read(uint16_t port)
{
    uint8_t value = cmos ? cmos[selected] : 0xff;

    assert_int_equal(port, 0x71);
    if (selected == RTC_MINUTE && cmos_after_minute)
        cmos = cmos_after_minute;
    return value;
}

void port_write(uint16_t port, uint32_t value)
{
    assert_int_equal(port, 0x70);
    selected = value;
}

static uint64_t read_clock(const uint8_t *before, const uint8_t *after)
{
    cmos = before;
    cmos_after_minute = after;
    return rtc_read();
}

TEST(every_mode_of_the_clock_is_read)
{
    static const uint8_t bcd[] = {0x59, 0, 0x59, 0, 0x23, 0, 1, 0x31, 0x12, 0x23, 0x26, 2};
    static const uint8_t binary_pm[] = {59, 0, 59, 0, 0x8b, 0, 1, 31, 12, 23, 0x26, 4};
    static const uint8_t midnight[] = {0, 0, 0, 0, 0x12, 0, 2, 1, 1, 0x24, 0x26, 0};
    static const uint8_t updated[] = {0, 0, 0, 0, 0, 0, 2, 1, 1, 0x24, 0x26, 2};
    static const uint8_t unset[12] = {0};

    assert_int_equal(read_clock(bcd, NULL), NEW_YEAR_2024 - 1);
    assert_int_equal(read_clock(binary_pm, NULL), NEW_YEAR_2024 - 1);
    assert_int_equal(read_clock(midnight, NULL), NEW_YEAR_2024);
    assert_int_equal(read_clock(bcd, updated), NEW_YEAR_2024);
    assert_int_equal(read_clock(unset, NULL), 0);
    assert_int_equal(read_clock(NULL, NULL), 0);
}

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
        cmocka_unit_test(every_mode_of_the_clock_is_read),
        cmocka_unit_test(the_calendar_agrees_with_the_c_library),
        cmocka_unit_test(impossible_times_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
