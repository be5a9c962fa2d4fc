/* The machine's CMOS clock, an MC146818. */
#include "drivers/rtc.h"

#include "lib/calendar.h"
#include "lib/string.h"
#include "lib/x86.h"

#define CMOS_INDEX 0x70
#define CMOS_DATA  0x71

#define UPDATE_IN_PROGRESS 0x80U /* in register A */
#define MODE_24_HOURS      0x02U /* in register B */
#define MODE_BINARY        0x04U
#define HOUR_PM            0x80U

#define MAX_POLLS    10000 /* an update takes 2 ms, and a poll about 2 microseconds */
#define MAX_ATTEMPTS 4
#define PIVOT_YEAR   70

enum rtc_register {
    RTC_SECOND = 0,
    RTC_MINUTE = 2,
    RTC_HOUR = 4,
    RTC_DAY = 7,
    RTC_MONTH,
    RTC_YEAR,
    RTC_A,
    RTC_B,
};

struct reading {
    uint8_t registers[RTC_YEAR + 1];
};

static uint8_t cmos_read(unsigned index)
{
    outb(CMOS_INDEX, (uint8_t)index);
    return inb(CMOS_DATA);
}

static bool take_reading(struct reading *reading)
{
    for (unsigned polls = 0; cmos_read(RTC_A) & UPDATE_IN_PROGRESS; polls++) {
        if (polls == MAX_POLLS)
            return false;
    }
    for (unsigned index = 0; index < sizeof(reading->registers); index++)
        reading->registers[index] = cmos_read(index);
    return true;
}

static unsigned decode(uint8_t value, uint8_t mode)
{
    return mode & MODE_BINARY ? value : bcd_decode(value);
}

static uint64_t to_seconds(const uint8_t *registers, uint8_t mode)
{
    unsigned year = decode(registers[RTC_YEAR], mode);
    struct calendar_time time = {
        .year = year + (year < PIVOT_YEAR ? 2000 : 1900),
        .month = decode(registers[RTC_MONTH], mode),
        .day = decode(registers[RTC_DAY], mode),
        .hour = decode(registers[RTC_HOUR] & (uint8_t)~HOUR_PM, mode),
        .minute = decode(registers[RTC_MINUTE], mode),
        .second = decode(registers[RTC_SECOND], mode),
    };
    uint64_t seconds;

    if (!(mode & MODE_24_HOURS))
        time.hour = time.hour % 12 + (registers[RTC_HOUR] & HOUR_PM ? 12 : 0);
    return calendar_to_seconds(&time, &seconds) ? seconds : 0;
}

/* Reads twice: if both readings agree, no update came in the middle of one. */
uint64_t rtc_read(void)
{
    for (unsigned attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        struct reading first;
        struct reading second;

        if (!take_reading(&first) || !take_reading(&second))
            break;
        if (memcmp(&first, &second, sizeof(first)) == 0)
            return to_seconds(first.registers, cmos_read(RTC_B));
    }
    return 0;
}
