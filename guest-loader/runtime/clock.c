/* Time, and the main loop's next wake-up. */
#include "guest-loader/runtime/clock.h"

#include "drivers/rtc.h"

#define MS_PER_SECOND 1000

static uint64_t hz;
static uint64_t boot_ticks;
static uint64_t boot_seconds;
static uint64_t wake_time;

void clock_init(uint64_t tsc_hz)
{
    hz = tsc_hz;
    boot_seconds = rtc_read();
    boot_ticks = clock_now();
}

uint64_t clock_hz(void)
{
    return hz;
}

uint64_t clock_from_ms(uint64_t milliseconds)
{
    return multiply_divide(milliseconds, hz, MS_PER_SECOND);
}

uint64_t clock_to_ns(uint64_t ticks)
{
    return multiply_divide(ticks, NS_PER_SECOND, hz);
}

uint64_t clock_after_ms(uint64_t milliseconds)
{
    return clock_now() + clock_from_ms(milliseconds);
}

uint64_t clock_uptime_ns(void)
{
    return clock_to_ns(clock_now() - boot_ticks);
}

uint64_t clock_epoch_ns(void)
{
    return boot_seconds * NS_PER_SECOND - clock_to_ns(boot_ticks);
}

uint64_t clock_wall_ns(void)
{
    return boot_seconds * NS_PER_SECOND + clock_uptime_ns();
}

void clock_wake_at(uint64_t time)
{
    wake_time = min_u64(wake_time, time);
}

void clock_wake_now(void)
{
    wake_time = 0;
}

bool clock_has_passed(uint64_t time)
{
    if (time == NEVER)
        return false;
    if (clock_now() >= time)
        return true;
    clock_wake_at(time);
    return false;
}

uint64_t clock_take_wake_time(void)
{
    uint64_t time = wake_time;

    wake_time = NEVER;
    return time;
}
