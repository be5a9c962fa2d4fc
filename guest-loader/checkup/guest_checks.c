/* Sends the check-up's guest to every CPU, and sums up what it finds in three rows. */
#include "guest-loader/checkup/checks.h"
#include "guest-loader/checkup/page.h"
#include "guest-loader/checkup/visitor.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/machine.h"
#include "lib/format.h"

/* A guest that hangs costs seconds on each CPU, so the tour ends after this many failures. */
#define MAX_FAILURES 3

/* The hypervisor itself cannot set a TSC more closely than this. */
#define TSC_TOLERANCE_US 1

#define TIMER_TOLERANCE_US 1000

/* The CPUs that share a fault, and the words for the first of them. */
struct finding {
    unsigned count;
    char first[sizeof(struct config_error) + 16];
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

static uint64_t magnitude(int64_t ticks)
{
    return ticks < 0 ? -(uint64_t)ticks : (uint64_t)ticks;
}

/* Rounded up. */
static uint64_t to_us(uint64_t ticks)
{
    return (clock_to_ns(ticks) + NS_PER_US - 1) / NS_PER_US;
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

static void judge_tsc(struct tour *tour, unsigned cpu, struct tsc_lead lead)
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

static bool visit(struct tour *tour, unsigned cpu, struct config_error *error)
{
    struct ephor_checkup_mailbox round;
    enum visitor_move move;
    struct tsc_lead lead;

    page_announce("guest", "running on CPU %u", cpu);
    move = visitor_send_to(cpu, error);
    if (move == VISITOR_KEPT_OFF) {
        tour->reserved++;
        return true;
    }
    if (move == VISITOR_REFUSED || !visitor_run_round(cpu, &round, error))
        return false;
    judge_timer(tour, cpu, &round);
    if (cpu != 0) {
        if (!visitor_compare_tsc(&lead, error))
            return false;
        judge_tsc(tour, cpu, lead);
    }
    tour->passed++;
    return true;
}

static bool start(struct tour *tour)
{
    struct config_error error;

    page_announce("guest", "starting on CPU 0");
    if (visitor_start(&error))
        return true;
    find(&tour->failed, 0, ": %s", error.text);
    return false;
}

static void make_tour(struct tour *tour)
{
    bool usable = start(tour);
    struct config_error error;
    unsigned cpu;

    for (cpu = 0; usable && cpu < machine->cpu_count; cpu++) {
        if (visit(tour, cpu, &error))
            continue;
        find(&tour->failed, cpu, ": %s", error.text);
        usable = tour->failed.count < MAX_FAILURES && visitor_stop() && start(tour);
    }
    page_announce("guest", "stopping");
    if (!visitor_stop())
        find(&tour->failed, cpu ? cpu - 1 : 0, ": it does not stop");
}

static void report_guest(const struct tour *tour)
{
    if (tour->failed.count)
        page_report(PAGE_FAIL, "guest", "passed on %u of %u CPUs, failed on %u; %s", tour->passed,
                    machine->cpu_count, tour->failed.count, tour->failed.first);
    else if (tour->reserved)
        page_report(PAGE_OK, "guest", "passed on %u of %u CPUs; the rest are their other threads",
                    tour->passed, machine->cpu_count);
    else
        page_report(PAGE_OK, "guest", "passed on %u of %u CPUs", tour->passed, machine->cpu_count);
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

void check_guest(void)
{
    static struct tour tour = {.least_delay = UINT64_MAX};

    make_tour(&tour);
    report_guest(&tour);
    report_tsc(&tour);
    report_timer(&tour);
}
