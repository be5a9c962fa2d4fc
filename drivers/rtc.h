/* The machine's CMOS clock. */
#pragma once

#include "lib/base.h"

/*
 * Seconds since 1970, taking the clock to run in UTC and the year to be 1970 to 2069. Returns 0
 * if there is no clock or it shows no valid date.
 */
uint64_t rtc_read(void);
