/* The real scheduler and its policy on one CPU, with guests that act in simulated time. */
#include "tests/unit/core/fake_seams.h"

#include <string.h>

#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/sched/policy.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

/* The TSC counts microseconds. */
#define MS         1000
#define LENGTH     (300 * MS)
#define SWITCH     3
#define ACTORS     40
#define MOST_PIECE 60
#define MOST_SHARE 0.8

/* How a guest behaves. Zeroed, it spins. */
struct habits {
    unsigned weight;
    unsigned budget;
    unsigned period;
    unsigned work; /* if not 0, it naps after so long */
    unsigned nap;
    unsigned piece; /* it cannot be preempted for so long at a time, as in its device model */
    bool is_kicked; /* its naps are ended from another CPU, not by its timer */
    bool yields;    /* it has a sibling, and the two only wait for each other */
};

struct actor {
    struct partition partition;
    struct vcpu vcpus[2];
    struct habits habits;
    uint64_t worked;                /* since its last nap */
    uint64_t wake_at;               /* 0 while it is awake */
    uint64_t latest;                /* the longest from the end of a nap until it worked */
    uint64_t total;                 /* of its work, which leaves out switches */
    uint64_t held[LENGTH / MS + 1]; /* the CPU, in each period */
};

struct cpu *cpus[EPHOR_MAX_CPUS];
unsigned cpu_count = 1;
uint64_t clock_per_ms = MS;
struct mitigations mitigations;

static struct cpu only_cpu;
static struct actor actors[ACTORS];
static unsigned actor_count;
static uint64_t now;
static jmp_buf finish;

static void tick(struct actor *running)
{
    if (running && running->habits.period)
        running->held[now / running->habits.period]++;
    if (++now == LENGTH)
        longjmp(finish, 1);
    for (struct actor *actor = actors; actor < actors + actor_count; actor++) {
        if (actor->habits.is_kicked && actor->wake_at == now)
            sched_kick(&actor->vcpus[0]);
    }
}

static void toil(struct actor *actor, unsigned time)
{
    if (actor->wake_at)
        actor->latest = max_u64(actor->latest, now - actor->wake_at);
    actor->wake_at = 0;
    actor->worked += time;
    for (; time; time--, actor->total++)
        tick(actor);
}

enum run_end vcpu_run(struct vcpu *vcpu, uint64_t limit, uint64_t *wake_at)
{
    struct actor *actor = container_of(vcpu->partition, struct actor, partition);
    const struct habits *habits = &actor->habits;

    for (unsigned i = 0; i < SWITCH; i++)
        tick(actor);
    while (now < min_u64(limit, only_cpu.sched.decide_at)) {
        /* It has been woken early. */
        if (now < actor->wake_at) {
            *wake_at = actor->wake_at;
            if (!only_cpu.sched.on_reserve)
                return RUN_SLEEP;
            tick(actor);
            continue;
        }
        toil(actor, habits->piece ? habits->piece : 1);
        if (habits->yields) {
            vcpu->sched.heir = &actor->vcpus[vcpu == actor->vcpus];
            return RUN_YIELD;
        }
        if (habits->work && actor->worked >= habits->work) {
            actor->worked = 0;
            actor->wake_at = now + habits->nap;
            *wake_at = habits->is_kicked ? NEVER : actor->wake_at;
            return RUN_SLEEP;
        }
    }
    return RUN_PREEMPTED;
}

void trap_halt(void)
{
    while (now < only_cpu.sched.decide_at)
        tick(NULL);
}

/* clang-format off */
uint64_t fake_tsc(void) { return now; }
void fake_deadlock(void) { fail(); }
struct cpu *this_cpu(void) { return &only_cpu; }
struct partition *partition_find(uint64_t id) { return NULL; }
unsigned mitigations_first_thread(unsigned cpu) { return cpu; }
void clock_set_timer(struct cpu *cpu, uint64_t deadline) {}
void interrupts_kick(const struct cpu *cpu, enum interrupt_vector vector) {}
void machine_check_collect(void) {}
void mitigations_before_idle(void) {}
void mitigations_flush_l1d(void) {}
void partition_request(struct partition *partition, enum vcpu_work work) {}
void vcpu_leave_cpu(struct vcpu *vcpu) {}
void vcpu_request(struct vcpu *vcpu, enum vcpu_work work) {}
/* clang-format on */

static void start(void)
{
    only_cpu = (struct cpu){.sched.decide_at = NEVER};
    runqueue_init(&only_cpu.sched.ready);
    list_init(&only_cpu.sched.reserved);
    cpus[0] = &only_cpu;
    actor_count = 0;
    now = 0;
}

static struct actor *add(struct habits habits)
{
    struct actor *actor = memset(&actors[actor_count++], 0, sizeof(*actor));
    struct partition *partition = &actor->partition;
    struct ephor_schedule schedule = {
        {{1}}, habits.weight, .budget_us = habits.budget, .period_us = habits.period};

    actor->habits = habits;
    partition->id = actor_count;
    partition->state = EPHOR_STATE_RUNNING;
    partition->vcpu_count = habits.yields ? 2 : 1;
    for (unsigned i = 0; i < partition->vcpu_count; i++) {
        partition->vcpus[i] = &actor->vcpus[i];
        actor->vcpus[i].partition = partition;
    }
    assert_int_equal(policy_set(partition, &schedule), 0);
    for (unsigned i = 0; i < partition->vcpu_count; i++) {
        sched_admit(&actor->vcpus[i]);
        sched_kick(&actor->vcpus[i]);
    }
    return actor;
}

static void run(void)
{
    if (!setjmp(finish))
        sched_loop();
}

static struct habits any_habits(void)
{
    return (struct habits){
        .weight = 1 + random_below(EPHOR_MAX_WEIGHT),
        .work = random_below(2) ? 1 + random_below(1 << random_below(12)) : 0,
        .nap = 1 + random_below(1 << random_below(14)),
        .piece = random_below(2) ? random_below(MOST_PIECE) : 0,
        .is_kicked = random_below(2),
    };
}

static struct habits with_share(struct habits habits, double share)
{
    habits.period = MS + random_below(1 << random_below(17));
    habits.budget = (unsigned)(habits.period * share);
    return habits;
}

/* A turn that begins as its period ends is counted to that period, hence the allowance. */
static void assert_has_its_budget(const struct actor *actor)
{
    for (unsigned i = 0; i < LENGTH / actor->habits.period; i++)
        assert_in_range(actor->held[i], actor->habits.budget - SWITCH, actor->habits.period);
}

TEST(a_reservation_is_met_in_every_period_whatever_the_others_do)
{
    for (unsigned round = 0; round < 30; round++) {
        unsigned reservations = 1 + random_below(4);
        double share = MOST_SHARE / reservations;
        struct actor *victim;

        start();
        for (unsigned i = 1; i < reservations; i++)
            add(with_share(any_habits(), share));
        victim = add(with_share((struct habits){.weight = 1}, share));
        add((struct habits){.weight = EPHOR_MAX_WEIGHT, .piece = MOST_PIECE});
        for (unsigned i = random_below(6); i > 0; i--)
            add(any_habits());
        run();
        assert_has_its_budget(victim);
    }
}

TEST(restless_neighbours_do_not_turn_a_budget_into_switches)
{
    struct actor *victim;

    start();
    victim = add((struct habits){.weight = 1, .budget = 2 * MS, .period = 10 * MS});
    add((struct habits){.weight = 1, .budget = MS / 2, .period = MS, .work = 1, .nap = 5});
    add((struct habits){.weight = EPHOR_MAX_WEIGHT});
    while (actor_count < ACTORS)
        add((struct habits){.weight = 100, .work = 1, .nap = 9 * MS, .is_kicked = actor_count % 2});
    run();
    assert_in_range(victim->total, LENGTH * 0.198, LENGTH);
}

TEST(a_reservation_that_wakes_waits_only_for_what_cannot_be_preempted)
{
    struct actor *waker;

    for (unsigned is_kicked = 0; is_kicked < 2; is_kicked++) {
        start();
        waker = add((struct habits){1, 2 * MS, 10 * MS, 100, 997, .is_kicked = is_kicked});
        while (actor_count < 10)
            add(any_habits());
        add((struct habits){.weight = 100, .piece = MOST_PIECE});
        run();
        assert_in_range(waker->latest, 1,
                        MOST_PIECE + 2 * SWITCH - (is_kicked ? 0 : SCHED_EARLY_US));
    }
}

TEST(naps_and_overruns_get_a_reservation_no_more_than_its_budget)
{
    static const struct habits greedy[] = {
        {1, 2 * MS, .period = 10 * MS},
        {1, 2 * MS, 10 * MS, .work = 1900, .nap = 1},
        {1, 2 * MS, 10 * MS, .work = 10, .nap = SCHED_EARLY_US + SWITCH},
        {1, 2 * MS, 10 * MS, .work = 1, .nap = SWITCH, .is_kicked = true},
        {1, 2 * MS, 10 * MS, .piece = 1900},
    };

    for (size_t i = 0; i < ARRAY_SIZE(greedy); i++) {
        struct actor *other;

        start();
        add(greedy[i]);
        other = add((struct habits){.weight = EPHOR_MAX_WEIGHT});
        run();
        assert_in_range(other->total, LENGTH * 0.78, LENGTH);
    }
}

TEST(what_no_reservation_takes_goes_by_weight)
{
    struct actor *reserved;

    start();
    reserved = add((struct habits){100, 2 * MS, .period = 10 * MS});
    add((struct habits){.weight = 100});
    run();
    assert_in_range(reserved->total, LENGTH * 0.58, LENGTH * 0.62);
}

TEST(siblings_that_yield_keep_their_partitions_share)
{
    struct actor *other;

    start();
    add((struct habits){.weight = 100, .piece = 20, .yields = true});
    other = add((struct habits){.weight = 100});
    run();
    assert_in_range(other->total, LENGTH * 0.48, LENGTH * 0.52);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reservation_is_met_in_every_period_whatever_the_others_do),
        cmocka_unit_test(restless_neighbours_do_not_turn_a_budget_into_switches),
        cmocka_unit_test(a_reservation_that_wakes_waits_only_for_what_cannot_be_preempted),
        cmocka_unit_test(naps_and_overruns_get_a_reservation_no_more_than_its_budget),
        cmocka_unit_test(what_no_reservation_takes_goes_by_weight),
        cmocka_unit_test(siblings_that_yield_keep_their_partitions_share),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
