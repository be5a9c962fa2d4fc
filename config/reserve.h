/* Which reservations of CPU time can be met together. The loader makes this check itself. */
#pragma once

#include "config/config.h"

/* The rest is for the partitions without a reservation, and for work that cannot be preempted. */
#define RESERVE_MAX_PERCENT 80

#define US_PER_MS 1000

#define RESERVE_MIN_BUDGET_US 100
#define RESERVE_MIN_PERIOD_US 1000
#define RESERVE_MAX_PERIOD_US 100000

/* What is reserved on each CPU, in millionths. Zeroed, that is nothing. */
struct reserve_tally {
    uint32_t shares[EPHOR_MAX_CPUS];
};

/* What a schedule reserves on a CPU, in millionths. */
uint32_t reserve_share_on(const struct ephor_schedule *schedule, unsigned cpu);

/* Whether a schedule's budget and period are within the limits above. */
bool reserve_is_sound(const struct ephor_schedule *schedule);

void reserve_count(struct reserve_tally *tally, const struct ephor_schedule *schedule);

/* Whether a schedule's reservation, if it has one, fits beside those that have been counted. */
MUST_CHECK bool reserve_check(const struct reserve_tally *tally,
                              const struct ephor_schedule *schedule, struct config_error *error);
