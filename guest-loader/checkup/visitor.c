/*
 * Runs the check-up's guest (ephor/checkup.h) as an ordinary partition, sends it to one CPU after
 * another, and talks with it through its mailbox. Every wait has a time limit.
 */
#include "config/text.h"
#include "ephor/state.h"
#include "guest-loader/checkup/report.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/schedule.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/wait.h"
#include "lib/cpuset.h"
#include "lib/string.h"

#define KERNEL_PATH "ephor-checkup.elf"

#define PATIENCE_MS   10000
#define POLL_MS       2
#define PINGS         16
#define OFFSET_TRIES  16
#define FIELD(member) (EPHOR_CHECKUP_MAILBOX + offsetof(struct ephor_checkup_mailbox, member))

/* A guest that hangs costs seconds on each CPU, so the tour ends after this many failures. */
#define MAX_FAILURES 3

extern const uint8_t checkup_guest[], checkup_guest_end[];

static const char *const stage_names[EPHOR_CHECKUP_STAGES] = {
    [EPHOR_CHECKUP_START] = "its start",
    [EPHOR_CHECKUP_IDLE] = "its idle loop",
    [EPHOR_CHECKUP_RAM] = "the test of RAM",
    [EPHOR_CHECKUP_CPUID] = "CPUID",
    [EPHOR_CHECKUP_MSR] = "an MSR",
    [EPHOR_CHECKUP_EXCEPTION] = "an injected #GP",
    [EPHOR_CHECKUP_HYPERCALL] = "a hypercall",
    [EPHOR_CHECKUP_PORT] = "a port of the hypervisor's",
    [EPHOR_CHECKUP_FORWARDED_PORT] = "a forwarded port",
    [EPHOR_CHECKUP_MMIO] = "the APIC's memory",
    [EPHOR_CHECKUP_TIMER_HALTED] = "a timer interrupt in HLT",
    [EPHOR_CHECKUP_TIMER_BUSY] = "a timer interrupt in a busy loop",
};

static struct partition *partition;
static uint32_t last_round;
static uint32_t last_ping;

/* Returns all zeros while the partition does not exist. */
static struct ephor_checkup_mailbox read_mailbox(void)
{
    struct ephor_checkup_mailbox mailbox = {0};

    /* A partition that is being built, or has failed to start, may have no RAM there. */
    if (!partition->id ||
        control_memory_read(partition->id, EPHOR_CHECKUP_MAILBOX, &mailbox, sizeof(mailbox)) < 0)
        return (struct ephor_checkup_mailbox){0};
    return mailbox;
}

/* Writes a field of the mailbox. If the write fails, the guest's silence is reported later. */
static void post(uint64_t address, uint32_t value)
{
    EXPECT(control_memory_write(partition->id, address, &value, sizeof(value)));
}

static const char *stage_name(void)
{
    uint32_t stage = read_mailbox().stage;

    return stage < EPHOR_CHECKUP_STAGES ? stage_names[stage] : "an unknown stage";
}

/* Sleeps for a moment. False, with the reason, if the guest has ended or the deadline has come. */
static bool keep_waiting(uint64_t deadline, struct config_error *error)
{
    if (partition->state == PARTITION_FAILED)
        return text_fail(error, "%s", partition->event);
    if (!partition_is_active(partition))
        return text_fail(error, "at %s it %s", stage_name(), partition->event);
    if (clock_now() >= deadline)
        return text_fail(error, "it hangs at %s", stage_name());
    fiber_sleep(POLL_MS);
    return true;
}

static void pin(struct config_partition *config, unsigned cpu)
{
    config->schedule.cpus = (struct ephor_cpuset){0};
    cpuset_add(&config->schedule.cpus, cpu);
}

static bool define(struct config_error *error)
{
    static struct config_partition config;

    machine_add_image(KERNEL_PATH, checkup_guest, (size_t)(checkup_guest_end - checkup_guest));
    if (!config_partition_init(&config, CHECKUP_PARTITION, error))
        return false;
    config.kernel = KERNEL_PATH;
    config.memory = EPHOR_CHECKUP_MEMORY;
    config.on_crash = CONFIG_CRASH_PAUSE; /* a paused guest's mailbox stays readable */
    pin(&config, 0);
    partition = partition_define(&config);
    return partition || text_fail(error, "%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
}

static bool start(struct config_error *error)
{
    uint64_t deadline = clock_after_ms(PATIENCE_MS);

    if (!define(error))
        return false;
    lifecycle_start(partition);
    while (read_mailbox().stage != EPHOR_CHECKUP_IDLE) {
        if (!keep_waiting(deadline, error))
            return false;
    }
    return true;
}

static bool run_round(unsigned cpu, struct ephor_checkup_mailbox *results,
                      struct config_error *error)
{
    uint64_t deadline = clock_after_ms(PATIENCE_MS);

    while (hypercall_vcpu_stats(partition->id, 0).cpu != cpu) {
        if (clock_now() >= deadline)
            return text_fail(error, "the hypervisor does not move it there");
        fiber_sleep(POLL_MS);
    }
    post(FIELD(round), ++last_round);
    while (read_mailbox().round_done != last_round) {
        if (!keep_waiting(deadline, error))
            return false;
    }
    /* A copy is not atomic, so only one that begins after the guest's last write is complete. */
    *results = read_mailbox();
    return results->stage == EPHOR_CHECKUP_IDLE ||
           text_fail(error, "it gets a wrong answer from %s", stage_name());
}

/*
 * Tightens the bounds on a clock's lead over CPU 0's TSC. The clock showed `reading` at some time
 * between `before` and `after`.
 */
static void narrow(struct checkup_lead *lead, uint64_t reading, uint64_t before, uint64_t after)
{
    if ((int64_t)(reading - after) > lead->least)
        lead->least = (int64_t)(reading - after);
    if ((int64_t)(reading - before) < lead->most)
        lead->most = (int64_t)(reading - before);
}

/* What the hypervisor adds to a CPU's TSC for this guest. It is the same on every CPU. */
static bool measure_offset(struct checkup_lead *offset)
{
    *offset = (struct checkup_lead){INT64_MIN, INT64_MAX};
    for (unsigned i = 0; i < OFFSET_TRIES; i++) {
        struct ephor_clock clock = {0};
        uint64_t before = clock_now();

        if (control_clock_get(partition->id, &clock) < 0)
            return false;
        narrow(offset, clock.tsc, before, clock_now());
    }
    return true;
}

/*
 * Samples the guest's TSC. Spins for the answer, since waking from a sleep would blur the result.
 */
static bool ping(struct checkup_lead *lead)
{
    uint64_t deadline = clock_after_ms(PATIENCE_MS);
    uint64_t before = clock_now();
    uint64_t after;

    post(FIELD(ping), ++last_ping);
    while (read_mailbox().pong != last_ping) {
        if (clock_now() >= deadline)
            return false;
        wait_keep_up();
        cpu_relax();
    }
    after = clock_now();
    narrow(lead, read_mailbox().tsc, before, after);
    return true;
}

static bool compare_tsc(struct checkup_lead *lead, struct config_error *error)
{
    struct checkup_lead offset;

    if (!measure_offset(&offset))
        return text_fail(error, "the hypervisor does not tell its clock");
    *lead = (struct checkup_lead){INT64_MIN, INT64_MAX};
    for (unsigned i = 0; i < PINGS; i++) {
        if (!ping(lead))
            return text_fail(error, "it hangs at %s", stage_name());
    }
    lead->least -= offset.most;
    lead->most -= offset.least;
    return true;
}

/*
 * Stops and forgets the partition. False if it does not leave its CPU, which rules out a restart.
 */
static bool stop(void)
{
    uint64_t deadline = clock_after_ms(PATIENCE_MS);

    if (!partition)
        return true;
    if (!partition_is_at_rest(partition))
        lifecycle_stop(partition);
    while (!partition_is_at_rest(partition)) {
        if (clock_now() >= deadline)
            return false;
        fiber_sleep(POLL_MS);
    }
    partition_forget(partition);
    partition = NULL;
    return true;
}

static bool visit(struct checkup_visit *facts, unsigned cpu, struct config_error *error)
{
    *facts = (struct checkup_visit){.cpu = cpu};
    report_announce("guest", "running on CPU %u", cpu);
    pin(&partition->config, cpu);
    if (!schedule_apply(partition->id, &partition->config, error)) {
        /*
         * No other partition exists, so E_BUSY means that the hypervisor keeps guests off this CPU.
         */
        facts->is_kept_off = strcmp(error->text, hypercall_error_text(EPHOR_E_BUSY)) == 0;
        return facts->is_kept_off;
    }
    facts->has_round = run_round(cpu, &facts->round, error);
    return facts->has_round && (cpu == 0 || compare_tsc(&facts->lead, error));
}

static bool report_failure(struct checkup_exchange *facts, unsigned cpu, const char *problem)
{
    facts->visit = (struct checkup_visit){.cpu = cpu};
    report_step(CHECKUP_VISIT, problem);
    return false;
}

static bool begin_tour(struct checkup_exchange *facts)
{
    struct config_error error;

    report_announce("guest", "starting on CPU 0");
    return start(&error) || report_failure(facts, 0, error.text);
}

void checkup_send_guest(struct checkup_exchange *facts)
{
    bool usable = begin_tour(facts);
    struct config_error error;
    unsigned failures = 0;
    unsigned cpu;

    for (cpu = 0; usable && cpu < machine->cpu_count; cpu++) {
        bool passed = visit(&facts->visit, cpu, &error);

        report_step(CHECKUP_VISIT, passed ? NULL : error.text);
        if (!passed)
            usable = ++failures < MAX_FAILURES && stop() && begin_tour(facts);
    }
    report_announce("guest", "stopping");
    if (!stop())
        report_failure(facts, cpu ? cpu - 1 : 0, "it does not stop");
    report_step(CHECKUP_TOUR_END, NULL);
}
