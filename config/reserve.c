/* Which reservations of CPU time can be met together. */
#include "config/reserve.h"

#include "config/text.h"
#include "lib/cpuset.h"

#define WHOLE       1000000
#define ONE_PERCENT (WHOLE / 100)
#define MOST        (RESERVE_MAX_PERCENT * ONE_PERCENT)

/* Rounded down, so that thirds of the limit fit it. The margin is far wider than the error. */
uint32_t reserve_share_on(const struct ephor_schedule *schedule, unsigned cpu)
{
    if (!schedule->budget_us || !cpuset_has(&schedule->cpus, cpu))
        return 0;
    return (uint32_t)((uint64_t)schedule->budget_us * WHOLE / schedule->period_us);
}

bool reserve_is_sound(const struct ephor_schedule *schedule)
{
    return schedule->period_us >= RESERVE_MIN_PERIOD_US &&
           schedule->period_us <= RESERVE_MAX_PERIOD_US &&
           schedule->budget_us >= RESERVE_MIN_BUDGET_US &&
           schedule->budget_us <= schedule->period_us * RESERVE_MAX_PERCENT / 100;
}

void reserve_count(struct reserve_tally *tally, const struct ephor_schedule *schedule)
{
    if (!schedule->budget_us)
        return;
    cpuset_for_each (cpu, &schedule->cpus)
        tally->shares[cpu] += reserve_share_on(schedule, cpu);
}

bool reserve_check(const struct reserve_tally *tally, const struct ephor_schedule *schedule,
                   struct config_error *error)
{
    if (!schedule->budget_us)
        return true;
    cpuset_for_each (cpu, &schedule->cpus) {
        uint32_t sum = tally->shares[cpu] + reserve_share_on(schedule, cpu);

        if (sum > MOST)
            return text_fail(error,
                             "with those of other partitions, this would reserve %u%% of CPU %u, "
                             "and the most is %u%%",
                             (sum + ONE_PERCENT - 1) / ONE_PERCENT, cpu, RESERVE_MAX_PERCENT);
    }
    return true;
}
