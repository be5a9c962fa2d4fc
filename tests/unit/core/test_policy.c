/* CPU sets, exclusive CPUs and reserved threads, on the fake machine. */
#include "tests/unit/core/fake_machine.h"

#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/sched/policy.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define IDS           5
#define VCPUS         2
#define ALL_CPUS      0xffU
#define FIRST_THREADS 0x55U

/* What each partition was last granted, with a bit for each CPU. */
struct wish {
    unsigned cpus; /* 0: there is no such partition */
    bool exclusive;
};

static struct wish wishes[IDS];
static bool whole_cores;

static void start(bool defended)
{
    fake_start(defended);
    whole_cores = defended;
    for (unsigned id = 0; id < IDS; id++)
        wishes[id] = (struct wish){id == EPHOR_LOADER_ID ? BIT(0) : 0, false};
}

static void create(void)
{
    struct ephor_vcpu_state state = {0};
    int64_t id = partition_create(VCPUS, 0);

    assert_in_range(id, 1, IDS - 1);
    assert_int_equal(partition_start(partition_find(id), &state, 0, false), 0);
    wishes[id] = (struct wish){ALL_CPUS, false};
}

static void destroy(unsigned id)
{
    while (partition_destroy(partition_find(id))) {
        for (unsigned i = 0; i < VCPUS; i++)
            fake_enter(partition_find(id)->vcpus[i]);
    }
    wishes[id].cpus = 0;
}

static int64_t ask(unsigned id, unsigned set, bool exclusive)
{
    struct ephor_schedule schedule = {{{set}}, EPHOR_DEFAULT_WEIGHT, .exclusive = exclusive};
    int64_t result = policy_set(partition_find(id), &schedule);

    if (result < 0)
        return result;
    /* Only a partition that has its CPUs alone can have the second thread of a core. */
    assert_int_equal(result, exclusive && mitigations.defences && (set & 0xaaaaaaaa));
    wishes[id] = (struct wish){set, exclusive};
    return 0;
}

static unsigned allowed(unsigned id)
{
    unsigned set = 0;

    for (unsigned cpu = 0; cpu < FAKE_CPUS; cpu++)
        set |= (unsigned)policy_allows(partition_find(id), cpus[cpu]) << cpu;
    return set;
}

/* The rules of ephor_schedule, as sets. */
static unsigned usable(unsigned id)
{
    unsigned set = wishes[id].cpus;

    if (whole_cores && !wishes[id].exclusive)
        set &= FIRST_THREADS;
    for (unsigned other = 0; other < IDS; other++) {
        if (other != id && wishes[other].exclusive)
            set &= ~wishes[other].cpus;
    }
    return set;
}

static bool can_be_granted(unsigned id, struct wish wish)
{
    struct wish before = wishes[id];
    unsigned their_first_threads = (wish.cpus & ~FIRST_THREADS) >> 1;
    bool possible = !(whole_cores && wish.exclusive && (their_first_threads & ~wish.cpus));

    wishes[id] = wish;
    for (unsigned other = 0; other < IDS; other++) {
        if (wishes[other].cpus)
            possible &=
                wishes[other].exclusive ? usable(other) == wishes[other].cpus : usable(other) != 0;
    }
    wishes[id] = before;
    return possible;
}

TEST(a_set_must_name_cpus_that_exist)
{
    start(false);
    create();
    assert_int_equal(ask(1, 0, false), EPHOR_E_INVALID);
    assert_int_equal(ask(1, BIT(1) | BIT(FAKE_CPUS), false), EPHOR_E_INVALID);
    assert_int_equal(allowed(1), ALL_CPUS);
    fake_stop();
}

TEST(an_exclusive_partition_takes_neither_cpu_0_nor_anothers_last)
{
    start(false);
    create();
    create();
    assert_int_equal(ask(1, BIT(0), true), EPHOR_E_BUSY);
    assert_int_equal(ask(2, BIT(2) | BIT(3), false), 0);
    assert_int_equal(ask(1, BIT(2) | BIT(3), true), EPHOR_E_BUSY);
    assert_int_equal(ask(1, BIT(2), true), 0);
    assert_int_equal(allowed(2), BIT(3));
    destroy(1);
    assert_int_equal(allowed(2), BIT(2) | BIT(3));
    fake_stop();
}

TEST(a_second_thread_comes_only_with_its_whole_core)
{
    start(true);
    create();
    assert_int_equal(allowed(1), FIRST_THREADS);
    assert_int_equal(ask(1, BIT(3), false), EPHOR_E_BUSY);
    assert_int_equal(ask(1, BIT(3), true), EPHOR_E_BUSY);
    assert_int_equal(ask(1, BIT(2) | BIT(3), true), 0);
    assert_int_equal(allowed(1), BIT(2) | BIT(3));
    assert_int_equal(ask(1, BIT(2) | BIT(3), false), 0);
    assert_int_equal(allowed(1), BIT(2));
    fake_stop();
}

/* A vCPU on the wrong CPU must have been told, even if it sleeps, and must leave when it looks. */
static void check_placement(unsigned id)
{
    for (unsigned i = 0; i < VCPUS; i++) {
        struct vcpu *vcpu = partition_find(id)->vcpus[i];

        assert_true((usable(id) & BIT(vcpu->cpu->index)) || (vcpu->pending & WORK_POLICY));
        if (random_below(2) && fake_enter(vcpu))
            assert_true(usable(id) & BIT(vcpu->cpu->index));
    }
}

static void change_at_random(unsigned outcomes[2])
{
    unsigned id = 1 + random_below(IDS - 1);
    unsigned one = random_byte();
    struct wish wish = {(one & random_byte()) | BIT(random_below(FAKE_CPUS)), random_below(2)};

    if (!wishes[id].cpus) {
        create();
    } else if (random_below(16) == 0) {
        destroy(id);
    } else {
        bool possible = can_be_granted(id, wish);

        assert_int_equal(ask(id, wish.cpus, wish.exclusive), possible ? 0 : EPHOR_E_BUSY);
        outcomes[possible] += wish.exclusive;
    }
}

static void compare_with_the_rules(bool defended)
{
    unsigned outcomes[2] = {0};

    start(defended);
    for (unsigned step = 0; step < 10000; step++) {
        change_at_random(outcomes);
        for (unsigned id = 1; id < IDS; id++) {
            if (!wishes[id].cpus)
                continue;
            assert_int_equal(allowed(id), usable(id));
            check_placement(id);
        }
    }
    assert_true(outcomes[false] > 100 && outcomes[true] > 100);
    fake_stop();
}

TEST(any_sequence_of_wishes_follows_the_rules)
{
    compare_with_the_rules(false);
}

TEST(any_sequence_of_wishes_follows_the_rules_with_whole_cores)
{
    compare_with_the_rules(true);
}

TEST(a_vcpu_over_its_cap_does_not_wait_to_be_paused)
{
    struct ephor_schedule schedule = {{{ALL_CPUS}}, EPHOR_DEFAULT_WEIGHT, .cap = 1};
    const uint64_t now = BIT(40);
    struct partition *partition;
    struct vcpu *vcpu;

    start(false);
    create();
    partition = partition_find(1);
    vcpu = partition->vcpus[0];
    assert_int_equal(policy_set(partition, &schedule), 0);
    while (policy_draw_tokens(vcpu, now) <= now)
        vcpu->sched.tokens = 0;

    vcpu->sched.tokens = 0;
    assert_int_equal(partition_pause(partition), 0);
    assert_int_equal(policy_draw_tokens(vcpu, now), now);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_RESUME, partition->id), 0);
    assert_true(policy_draw_tokens(vcpu, now) > now);
    fake_stop();
}

TEST(a_reservation_ties_each_vcpu_to_a_cpu_that_nobody_can_take)
{
    struct ephor_schedule schedule = {{{BIT(2)}}, 1, .budget_us = 2000, .period_us = 10000};
    struct partition *partition;

    start(true);
    create();
    create();
    partition = partition_find(1);
    assert_int_equal(policy_set(partition, &schedule), EPHOR_E_INVALID);
    schedule.cpus.words[0] = BIT(2) | BIT(3);
    assert_int_equal(policy_set(partition, &schedule), EPHOR_E_BUSY);
    schedule.cpus.words[0] = BIT(2) | BIT(4);
    assert_int_equal(policy_set(partition, &schedule), 0);
    for (unsigned i = 0; i < VCPUS; i++) {
        assert_true(fake_enter(partition->vcpus[i]));
        assert_int_equal(partition->vcpus[i]->cpu->index, 2 + 2 * i);
    }
    assert_int_equal(ask(2, BIT(4), true), EPHOR_E_BUSY);
    assert_int_equal(ask(1, BIT(2) | BIT(4), false), 0);
    assert_int_equal(ask(2, BIT(4), true), 0);
    fake_stop();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_set_must_name_cpus_that_exist),
        cmocka_unit_test(an_exclusive_partition_takes_neither_cpu_0_nor_anothers_last),
        cmocka_unit_test(a_second_thread_comes_only_with_its_whole_core),
        cmocka_unit_test(a_vcpu_over_its_cap_does_not_wait_to_be_paused),
        cmocka_unit_test(a_reservation_ties_each_vcpu_to_a_cpu_that_nobody_can_take),
        cmocka_unit_test(any_sequence_of_wishes_follows_the_rules),
        cmocka_unit_test(any_sequence_of_wishes_follows_the_rules_with_whole_cores),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
