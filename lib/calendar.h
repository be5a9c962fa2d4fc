/* The Gregorian calendar from 1970 on, in UTC, and the BCD that clock chips count in. */
#pragma once

#include "lib/base.h"

#define SECONDS_PER_HOUR 3600
#define SECONDS_PER_DAY  86400

struct calendar_time {
    unsigned year;  /* in full, such as 2024 */
    unsigned month; /* 1 to 12 */
    unsigned day;   /* 1 to 31 */
    unsigned hour;
    unsigned minute;
    unsigned second;
    unsigned weekday; /* 0 is Sunday; only ever a result */
};

/* Seconds count from the start of 1970. */
struct calendar_time calendar_from_seconds(uint64_t seconds);

/* Fails if there is no such time, or it is not in the years 1970 to 9999. */
MUST_CHECK bool calendar_to_seconds(const struct calendar_time *time, uint64_t *seconds);

static inline unsigned bcd_decode(uint8_t bcd)
{
    return (bcd >> 4) * 10U + (bcd & 0xfU);
}

/* `value` is below 100. */
static inline uint8_t bcd_encode(unsigned value)
{
    return (uint8_t)(value / 10 << 4 | value % 10);
}
