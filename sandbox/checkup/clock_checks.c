/* Judges the machine's other clocks against the TSC. */
#include "lib/format.h"
#include "sandbox/checkup/checks.h"
#include "sandbox/checkup/notes.h"
#include "sandbox/checkup/page.h"

#define HZ_PER_MHZ 1000000

/* Deviations are in hundredths of a percent. */
#define PER_PERCENT 100
#define WHOLE       (100 * PER_PERCENT)
#define TOLERANCE   PER_PERCENT

struct comparison {
    uint64_t tsc_hz;
    enum page_verdict verdict;
    char text[128];
    size_t length;
};

static void add(struct comparison *all, enum page_verdict verdict, const char *name,
                const char *result)
{
    if (verdict > all->verdict)
        all->verdict = verdict;
    all->length += format(all->text + all->length, sizeof(all->text) - all->length, "%s%s %s",
                          all->length ? ", " : "", name, result);
}

/* How much faster than the TSC a clock runs, if one of its seconds takes `ticks` of the TSC. */
static int64_t deviation(uint64_t tsc_hz, uint64_t ticks)
{
    uint64_t doubled = multiply_divide(tsc_hz, 2ULL * WHOLE, max_u64(ticks, 1));

    return (int64_t)((doubled + 1) / 2) - WHOLE;
}

/*
 * The clock's second took from `fewest` to `most` ticks. It passes if any value in that range
 * would.
 */
static void add_rate(struct comparison *all, const char *name, uint64_t fewest, uint64_t most)
{
    bool disagrees =
        deviation(all->tsc_hz, most) > TOLERANCE || deviation(all->tsc_hz, fewest) < -TOLERANCE;
    int64_t middle = deviation(all->tsc_hz, fewest + (most - fewest) / 2);
    uint64_t size = middle < 0 ? -middle : middle;
    char result[48];

    format(result, sizeof(result), "%c%lu.%02lu%%%s", middle < 0 ? '-' : '+', size / PER_PERCENT,
           size % PER_PERCENT, disagrees ? " (it disagrees with the TSC)" : "");
    add(all, disagrees ? PAGE_FAIL : PAGE_OK, name, result);
}

static void compare(struct comparison *all, const char *name, const struct checkup_clock *clock,
                    const char *if_silent)
{
    if (clock->most)
        add_rate(all, name, clock->fewest, clock->most);
    else
        add(all, PAGE_WARN, name, if_silent);
}

void check_clocks(const struct checkup_exchange *facts)
{
    struct comparison all = {.verdict = PAGE_OK, .tsc_hz = facts->machine.info.tsc_hz};

    notes_take("TSC: ");
    if (facts->clocks.pm_timer.exists)
        compare(&all, "PM timer", &facts->clocks.pm_timer, "stands still");
    if (facts->clocks.hpet.exists)
        compare(&all, "HPET", &facts->clocks.hpet, "stands still");
    else
        add(&all, PAGE_OK, "no", "HPET");
    compare(&all, "RTC", &facts->clocks.rtc, "does not tick");
    page_report(all.verdict, "clocks", "TSC %lu MHz; %s", all.tsc_hz / HZ_PER_MHZ, all.text);
}
