/*
 * Measures the TSC against the machine's other clocks. The PIT is left out, since the hypervisor
 * keeps it for itself.
 */
#include "drivers/calibrate.h"
#include "drivers/platform.h"
#include "drivers/rtc.h"
#include "guest-loader/checkup/checks.h"
#include "guest-loader/checkup/notes.h"
#include "guest-loader/checkup/page.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "lib/format.h"

#define MEASURE_MS     100
#define HZ_PER_MHZ     1000000
#define RTC_POLL_MS    2
#define RTC_SILENCE_MS 2500

/* Deviations are in hundredths of a percent. */
#define PER_PERCENT 100
#define WHOLE       (100 * PER_PERCENT)
#define TOLERANCE   PER_PERCENT

struct comparison {
    enum page_verdict verdict;
    char text[128];
    size_t length;
};

/* The RTC showed `second` for the first time between these two readings of the TSC. */
struct rtc_tick {
    uint64_t second;
    uint64_t earliest;
    uint64_t latest;
};

static void add(struct comparison *all, enum page_verdict verdict, const char *name,
                const char *result)
{
    if (verdict > all->verdict)
        all->verdict = verdict;
    all->length += format(all->text + all->length, sizeof(all->text) - all->length, "%s%s %s",
                          all->length ? ", " : "", name, result);
}

/* How much faster than the TSC a clock runs, by which a second has `ticks` of the TSC. */
static int64_t deviation(uint64_t ticks)
{
    uint64_t doubled = multiply_divide(clock_hz(), 2ULL * WHOLE, max_u64(ticks, 1));

    return (int64_t)((doubled + 1) / 2) - WHOLE;
}

/* The clock's second took from `fewest` to `most` ticks. It passes if any of those would. */
static void add_rate(struct comparison *all, const char *name, uint64_t fewest, uint64_t most)
{
    bool disagrees = deviation(most) > TOLERANCE || deviation(fewest) < -TOLERANCE;
    int64_t middle = deviation(fewest + (most - fewest) / 2);
    uint64_t size = middle < 0 ? -middle : middle;
    char result[48];

    format(result, sizeof(result), "%c%lu.%02lu%%%s", middle < 0 ? '-' : '+', size / PER_PERCENT,
           size % PER_PERCENT, disagrees ? " (it disagrees with the TSC)" : "");
    add(all, disagrees ? PAGE_FAIL : PAGE_OK, name, result);
}

static void compare_counter(struct comparison *all, const struct counter *counter)
{
    uint64_t ticks;

    if (!counter_moves(counter)) {
        add(all, PAGE_WARN, counter->name, "stands still");
        return;
    }
    ticks = calibrate_tsc(counter, MEASURE_MS);
    add_rate(all, counter->name, ticks, ticks);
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

static void compare_rtc(struct comparison *all)
{
    struct rtc_tick first;
    struct rtc_tick last;
    uint64_t seconds;

    if (!await_rtc_tick(&first) || !await_rtc_tick(&last) || last.second <= first.second) {
        add(all, PAGE_WARN, "RTC", "does not tick");
        return;
    }
    seconds = last.second - first.second;
    add_rate(all, "RTC", (last.earliest - first.latest) / seconds,
             (last.latest - first.earliest) / seconds);
}

void check_clocks(void)
{
    struct comparison all = {.verdict = PAGE_OK};
    struct counter counter;

    notes_take("TSC: ");
    page_announce("clocks", "measuring the TSC against the PM timer");
    if (counter_open_pm_timer(&counter, platform_acpi_table("FACP")))
        compare_counter(&all, &counter);
    page_announce("clocks", "measuring the TSC against the HPET");
    if (counter_open_hpet(&counter, platform_acpi_table("HPET"), map_hpet))
        compare_counter(&all, &counter);
    else
        add(&all, PAGE_OK, "no", "HPET");
    page_announce("clocks", "measuring the TSC against the RTC");
    compare_rtc(&all);
    page_report(all.verdict, "clocks", "TSC %lu MHz; %s", clock_hz() / HZ_PER_MHZ, all.text);
}
