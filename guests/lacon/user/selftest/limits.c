/* The limits on memory, tasks and CPU time, and a context's own clock. */
#include "guests/lacon/user/selftest/selftest.h"

#define MAX_PAGES 160
#define MAX_TASKS 5

#define CPU_PERCENT   25
#define CPU_TOLERANCE 8
#define WINDOW_NS     (120 * NS_PER_MS)
/* A longer gap between two readings means that the agent was not running. */
#define PAUSE_NS (NS_PER_MS / 4)

/* A hypervisor may take the CPU away during a measurement. */
#define ATTEMPTS 5

SETTINGS(unlimited, .ceiling = USUAL_CAPABILITIES);

static struct lacon_context_info inspect(uint64_t context)
{
    struct lacon_context_info info = {0};

    SYS(CONTEXT_INFO, context, &info);
    return info;
}

/* Takes every page that it can. Returns the error that stopped it. */
static ACTION(act_exhaust)
{
    int64_t result;

    for (uint64_t pages = LACON_REGION_PAGES; pages; pages /= 2) {
        while (SYS(REGION_CREATE, pages) > 0)
            continue;
    }
    while ((result = SYS(ENDPOINT_CREATE, 0)) > 0)
        continue;
    return result;
}

/*
 * Tries to start a task with ever more memory to spare. Returns how many tries failed without a
 * leak.
 */
static ACTION(act_spawn_in_need)
{
    int64_t failures = 0;

    for (uint64_t pages = LACON_REGION_PAGES; pages; pages--) {
        int64_t ballast = SYS(REGION_CREATE, pages);
        uint64_t before = task_own_context().pages;

        if (ballast < 0)
            continue;
        if (act_spawn((uintptr_t)BRIEF_PROGRAM, 0, 0, 0) > 0)
            return failures;
        if (task_own_context().pages != before)
            break;
        failures++;
        SYS(CLOSE, ballast);
    }
    return 0;
}

void test_memory_limit(void)
{
    SETTINGS(small, .ceiling = USUAL_CAPABILITIES, .max_pages = MAX_PAGES);
    SETTINGS(tiny, .max_pages = 1);
    struct agent *one = agent_in_new_context(0, &small);
    struct agent *inner = agent_in_new_context(one->context, &unlimited);
    struct agent *other = agent_in_new_context(0, &small);
    int64_t region = AS(one, REGION_CREATE, 1);

    check_equal(DO(inner, act_exhaust), LACON_E_NO_MEMORY, "a context below gets no more");
    check_equal(inspect(one->context).pages, MAX_PAGES, "it is used to the last page");
    check_equal(AS(one, REGION_CREATE, 1), LACON_E_NO_MEMORY, "regions count");
    check_equal(AS(one, REGION_MAP, region), LACON_E_NO_MEMORY, "page tables count");
    check_equal(AS(one, THREAD_START, agent_main, LACON_STACK_TOP), LACON_E_NO_MEMORY,
                "threads count");
    check_equal(DO(one, act_spawn, BRIEF_PROGRAM, 0), LACON_E_NO_MEMORY, "tasks count");
    check_equal(AS(other, CONTEXT_CREATE, &tiny), LACON_E_NO_MEMORY, "the creator itself counts");
    check(DO(other, act_spawn_in_need) > (int64_t)(LACON_STACK_SIZE / PAGE_SIZE),
          "a start that fails at any step leaves nothing, and a sibling has its own memory");
    SYS(KILL, inner->id);
    check_equal(AS(one, REGION_MAP, region), 0, "memory comes back when a task dies");
}

static ACTION(act_use_up_handles)
{
    int64_t result;

    while ((result = SYS(CONNECT, 0)) > 0)
        continue;
    return result;
}

void test_task_limit(void)
{
    SETTINGS(few, .ceiling = USUAL_CAPABILITIES, .max_tasks = MAX_TASKS);
    struct agent *one = agent_in_new_context(0, &few);
    struct agent *inner = agent_in_new_context(one->context, &unlimited);
    struct agent *last = agent_start(one->context, 0);

    check_equal(inspect(one->context).tasks, MAX_TASKS, "a context fills up");
    check_equal(DO(one, act_spawn, BRIEF_PROGRAM, 0), LACON_E_LIMIT, "and starts no more");
    check_equal(DO(inner, act_spawn, BRIEF_PROGRAM, 0), LACON_E_LIMIT, "nor does one below it");
    check_equal(DO(agent_start(0, LACON_CAPS_ALL), act_spawn, BRIEF_PROGRAM, one->context),
                LACON_E_LIMIT, "nor can more be inserted");
    SYS(KILL, last->id);
    check(DO(one, act_spawn, BRIEF_PROGRAM, 0) > 0, "a death makes room");
    check_equal(DO(one, act_use_up_handles), LACON_E_LIMIT, "a task's handles have an end too");
}

/* Spins for `a` nanoseconds. Returns the percentage in which it ran, by its own observation. */
static ACTION(act_measure_share)
{
    uint64_t start = (uint64_t)SYS(UPTIME);
    uint64_t last = start;
    uint64_t running = 0;

    do {
        uint64_t gap = (uint64_t)SYS(UPTIME) - last;

        running += gap < PAUSE_NS ? gap : 0;
        last += gap;
    } while (last - start < a);
    return (int64_t)(running * 100 / max_u64(last - start, 1));
}

/*
 * Whether one agent, or two together, get the limited share. The agents' own measurement shows that
 * they get no more. The kernel's bill shows that they get no less, since the agents cannot tell the
 * kernel's pauses from a hypervisor's.
 */
static bool gets_share(struct agent *one, struct agent *two)
{
    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++) {
        struct lacon_context_info before = inspect(one->context);
        struct lacon_context_info after;
        uint64_t billed;
        int64_t seen;

        if (two)
            agent_order(two, act_measure_share, WINDOW_NS, 0, 0, 0);
        seen = DO(one, act_measure_share, WINDOW_NS) + (two ? agent_result(two) : 0);
        after = inspect(one->context);
        billed =
            (after.cpu_time - before.cpu_time) * 100 / max_u64(after.uptime - before.uptime, 1);
        if (billed >= CPU_PERCENT - CPU_TOLERANCE && seen > 0 &&
            seen <= CPU_PERCENT + CPU_TOLERANCE)
            return true;
    }
    return false;
}

void test_time(void)
{
    SETTINGS(slow, .ceiling = USUAL_CAPABILITIES, .cpu_percent = CPU_PERCENT);
    struct agent *one = agent_in_new_context(0, &slow);
    struct agent *inner;
    int64_t before;
    int64_t age;

    check(gets_share(one, NULL), "a context gets its share of an idle CPU, and no more");
    before = SYS(UPTIME);
    inner = agent_in_new_context(one->context, &unlimited);
    age = AS(inner, UPTIME);
    check(age > 0 && age <= SYS(UPTIME) - before, "its uptime starts with it");
    check(AS(one, UPTIME) >= age + (int64_t)WINDOW_NS, "and an older one's is longer");
    check(gets_share(one, inner), "a context below shares that CPU time");
    check(inspect(inner->context).cpu_time > 0 &&
              inspect(inner->context).cpu_time < inspect(one->context).cpu_time,
          "and is accounted for in both");
}
