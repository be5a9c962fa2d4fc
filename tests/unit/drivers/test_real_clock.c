/* The CMOS clock's driver. */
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_mode_of_the_clock_is_read),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
