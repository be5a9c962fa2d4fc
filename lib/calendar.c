/* The Gregorian calendar from 1970 on, in UTC. */
#include "lib/calendar.h"

#define FIRST_YEAR    1970
#define LAST_YEAR     9999
#define FIRST_WEEKDAY 4 /* 1970 began on a Thursday */
#define FEBRUARY      2

static unsigned leap_years_before(unsigned year)
{
    return (year - 1) / 4 - (year - 1) / 100 + (year - 1) / 400;
}

static uint64_t days_before_year(unsigned year)
{
    return (year - FIRST_YEAR) * 365ULL + leap_years_before(year) - leap_years_before(FIRST_YEAR);
}

static unsigned days_in_month(unsigned year, unsigned month)
{
    static const uint8_t days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool leap = leap_years_before(year + 1) != leap_years_before(year);

    return days[month - 1] + (month == FEBRUARY && leap ? 1U : 0U);
}

struct calendar_time calendar_from_seconds(uint64_t seconds)
{
    uint64_t days = min_u64(seconds / SECONDS_PER_DAY, days_before_year(LAST_YEAR + 1) - 1);
    struct calendar_time time = {
        .year = FIRST_YEAR + (unsigned)(days / 366), /* a lower bound; the loop below corrects it */
        .month = 1,
        .hour = (unsigned)(seconds % SECONDS_PER_DAY / SECONDS_PER_HOUR),
        .minute = (unsigned)(seconds % SECONDS_PER_HOUR / 60),
        .second = (unsigned)(seconds % 60),
        .weekday = (unsigned)((days + FIRST_WEEKDAY) % 7),
    };

    while (days_before_year(time.year + 1) <= days)
        time.year++;
    days -= days_before_year(time.year);
    for (; days >= days_in_month(time.year, time.month); time.month++)
        days -= days_in_month(time.year, time.month);
    time.day = (unsigned)days + 1;
    return time;
}

static bool is_valid(const struct calendar_time *time)
{
    return time->year >= FIRST_YEAR && time->year <= LAST_YEAR && time->month >= 1 &&
           time->month <= 12 && time->day >= 1 &&
           time->day <= days_in_month(time->year, time->month) && time->hour < 24 &&
           time->minute < 60 && time->second < 60;
}

bool calendar_to_seconds(const struct calendar_time *time, uint64_t *seconds)
{
    uint64_t days;

    if (!is_valid(time))
        return false;
    days = days_before_year(time->year) + time->day - 1;
    for (unsigned month = 1; month < time->month; month++)
        days += days_in_month(time->year, month);
    *seconds = days * SECONDS_PER_DAY + (uint64_t)time->hour * SECONDS_PER_HOUR +
               time->minute * 60ULL + time->second;
    return true;
}
