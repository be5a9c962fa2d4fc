/*
 * Measures the TSC against the machine's other clocks. The PIT is left out, since the hypervisor
 * keeps it for itself.
 */
#include "drivers/calibrate.h"
#include "drivers/platform.h"
#include "drivers/rtc.h"
#include "guest-loader/checkup/report.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"

#define MEASURE_MS     100
#define RTC_POLL_MS    2
#define RTC_SILENCE_MS 2500

/* The RTC showed `second` for the first time between these two readings of the TSC. */
struct rtc_tick {
    uint64_t second;
    uint64_t earliest;
    uint64_t latest;
};

static struct checkup_clock measure_counter(const struct counter *counter)
{
    uint64_t ticks = counter_moves(counter) ? calibrate_tsc(counter, MEASURE_MS) : 0;

    return (struct checkup_clock){true, ticks, ticks};
}

static void *map_hpet(uint64_t address)
{
    return (void *)platform_map(address, KIB);
}

static bool await_rtc_tick(struct rtc_tick *tick)
{
    uint64_t deadline = clock_after_ms(RTC_SILENCE_MS);
    uint64_t before = clock_now();
    uint64_t first = rtc_read();

    tick->earliest = before;
    while (first && before < deadline) {
        fiber_sleep(RTC_POLL_MS);
        before = clock_now();
        tick->second = rtc_read();
        tick->latest = clock_now();
        if (tick->second > first)
            return true;
        /* A reading that has failed does not show that the tick is still to come. */
        if (tick->second == first)
            tick->earliest = before;
    }
    return false;
}

static struct checkup_clock measure_rtc(void)
{
    struct rtc_tick first;
    struct rtc_tick last;
    uint64_t seconds;

    if (!await_rtc_tick(&first) || !await_rtc_tick(&last) || last.second <= first.second)
        return (struct checkup_clock){.exists = true};
    seconds = last.second - first.second;
    return (struct checkup_clock){true, (last.earliest - first.latest) / seconds,
                                  (last.latest - first.earliest) / seconds};
}

void checkup_measure_clocks(struct checkup_exchange *facts)
{
    struct counter counter;

    report_announce("clocks", "measuring the TSC against the PM timer");
    if (counter_open_pm_timer(&counter, platform_acpi_table("FACP")))
        facts->clocks.pm_timer = measure_counter(&counter);
    report_announce("clocks", "measuring the TSC against the HPET");
    if (counter_open_hpet(&counter, platform_acpi_table("HPET"), map_hpet))
        facts->clocks.hpet = measure_counter(&counter);
    report_announce("clocks", "measuring the TSC against the RTC");
    facts->clocks.rtc = measure_rtc();
    report_step(CHECKUP_CLOCKS, NULL);
}
