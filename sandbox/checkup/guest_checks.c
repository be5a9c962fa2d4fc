/* Sums up what the check-up's guest has found on every CPU, in three rows. */
#include "lib/format.h"
#include "sandbox/checkup/checks.h"
#include "sandbox/checkup/page.h"

/* The hypervisor itself cannot set a TSC more closely than this. */
#define TSC_TOLERANCE_US 1

#define TIMER_TOLERANCE_US 1000

/* How many CPUs share a fault, and the message for the first of them. */
struct finding {
    unsigned count;
    char first[CHECKUP_LINE_SIZE + 16];
};

struct tour {
    unsigned passed;
    unsigned reserved; /* threads that the mitigations keep free */
    struct finding failed;

    unsigned compared;
    uint64_t tsc_doubt; /* no TSC that seemed right can be off by more ticks than this */
    struct finding skewed;

    unsigned timed;
    uint64_t least_delay;
    uint64_t most_delay;
    struct finding early;
    struct finding late;
};

static struct tour whole_tour = {.least_delay = UINT64_MAX};
static uint64_t tsc_hz;

static uint64_t magnitude(int64_t ticks)
{
    return ticks < 0 ? -(uint64_t)ticks : (uint64_t)ticks;
}

/* Rounded up. */
static uint64_t to_us(uint64_t ticks)
{
    return (multiply_divide(ticks, NS_PER_SECOND, tsc_hz) + NS_PER_US - 1) / NS_PER_US;
}

static PRINTF(3, 4) void find(struct finding *finding, unsigned cpu, const char *pattern, ...)
{
    va_list arguments;
    size_t length;

    if (finding->count++)
        return;
    length = format(finding->first, sizeof(finding->first), "CPU %u", cpu);
    va_start(arguments, pattern);
    format_list(finding->first + length, sizeof(finding->first) - length, pattern, arguments);
    va_end(arguments);
}

static void judge_timer(struct tour *tour, unsigned cpu, const struct ephor_checkup_mailbox *round)
{
    tour->timed++;
    if (round->least_delay < 0) {
        find(&tour->early, cpu, " had an interrupt %lu us early",
             to_us(magnitude(round->least_delay)));
        return;
    }
    if (to_us(round->lasting_delay) > TIMER_TOLERANCE_US)
        find(&tour->late, cpu, " keeps getting its interrupts %lu us late",
             to_us(round->lasting_delay));
    tour->least_delay = min_u64(tour->least_delay, round->least_delay);
    tour->most_delay = max_u64(tour->most_delay, round->most_delay);
}

static void judge_tsc(struct tour *tour, unsigned cpu, struct checkup_lead lead)
{
    tour->compared++;
    if (lead.least > 0 && to_us(lead.least) > TSC_TOLERANCE_US)
        find(&tour->skewed, cpu, " is at least %lu us ahead of CPU 0", to_us(lead.least));
    else if (lead.most < 0 && to_us(magnitude(lead.most)) > TSC_TOLERANCE_US)
        find(&tour->skewed, cpu, " is at least %lu us behind CPU 0", to_us(magnitude(lead.most)));
    else
        tour->tsc_doubt =
            max_u64(tour->tsc_doubt, max_u64(magnitude(lead.least), magnitude(lead.most)));
}

void check_visit(const struct checkup_exchange *facts)
{
    const struct checkup_visit *visit = &facts->visit;
    struct tour *tour = &whole_tour;

    tsc_hz = facts->machine.info.tsc_hz;
    if (visit->has_round)
        judge_timer(tour, visit->cpu, &visit->round);
    if (visit->is_kept_off) {
        tour->reserved++;
    } else if (facts->problem[0]) {
        find(&tour->failed, visit->cpu, ": %s", facts->problem);
    } else {
        if (visit->cpu != 0)
            judge_tsc(tour, visit->cpu, visit->lead);
        tour->passed++;
    }
}

static void report_guest(const struct tour *tour, unsigned cpu_count)
{
    if (tour->failed.count)
        page_report(PAGE_FAIL, "guest", "passed on %u of %u CPUs, failed on %u; %s", tour->passed,
                    cpu_count, tour->failed.count, tour->failed.first);
    else if (tour->reserved)
        page_report(PAGE_OK, "guest", "passed on %u of %u CPUs; the rest are their other threads",
                    tour->passed, cpu_count);
    else
        page_report(PAGE_OK, "guest", "passed on %u of %u CPUs", tour->passed, cpu_count);
}

static void report_tsc(const struct tour *tour)
{
    if (tour->skewed.count)
        page_report(PAGE_FAIL, "TSC sync", "wrong on %u of %u CPUs; %s", tour->skewed.count,
                    tour->compared + 1, tour->skewed.first);
    else if (tour->compared)
        page_report(PAGE_OK, "TSC sync", "%u CPUs agree, measured to within %lu us",
                    tour->compared + 1, to_us(tour->tsc_doubt));
    else
        page_report(PAGE_INFO, "TSC sync", "not measured: the guest passed on no CPU but CPU 0");
}

static void report_timer(const struct tour *tour)
{
    if (tour->early.count)
        page_report(PAGE_FAIL, "timer", "early on %u of %u CPUs; %s", tour->early.count,
                    tour->timed, tour->early.first);
    else if (tour->late.count)
        page_report(PAGE_WARN, "timer", "late on %u of %u CPUs; %s", tour->late.count, tour->timed,
                    tour->late.first);
    else if (tour->timed)
        page_report(PAGE_OK, "timer", "interrupts came %lu to %lu us after their time",
                    to_us(tour->least_delay), to_us(tour->most_delay));
    else
        page_report(PAGE_INFO, "timer", "not measured: the guest passed on no CPU");
}

void check_tour(const struct checkup_exchange *facts)
{
    report_guest(&whole_tour, facts->machine.info.cpu_count);
    report_tsc(&whole_tour);
    report_timer(&whole_tour);
}
