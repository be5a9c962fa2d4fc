/* The timer of the local APIC model. */
#include "tests/unit/devices/lapic_fixture.h"

#define VECTOR   0x40
#define PERIODIC (VECTOR | APIC_TIMER_PERIODIC)
#define DEADLINE (VECTOR | APIC_TIMER_TSC_DEADLINE)
#define MS       1000000

static void start_timer(uint32_t lvt, uint32_t count)
{
    start(0, XAPIC);
    put(APIC_TIMER_DIVIDE, APIC_DIVIDE_BY_1);
    put(APIC_LVT_TIMER, lvt);
    assert_int_equal(put(APIC_TIMER_INITIAL, count), LAPIC_TIMER_CHANGED);
}

/* The TSC keeps the same time. */
static bool fires_at(uint64_t time)
{
    now = time;
    lapic_timer_poll(&lapic, now, now);

    bool fired = take() == VECTOR;

    put(APIC_EOI, 0);
    return fired;
}

TEST(a_one_shot_fires_once)
{
    start_timer(VECTOR, 1000);
    assert_int_equal(lapic_timer_expiry(&lapic), 1000);
    assert_false(fires_at(999));
    assert_int_equal(get(APIC_TIMER_CURRENT), 1);
    assert_true(fires_at(1000));
    assert_int_equal(get(APIC_TIMER_CURRENT), 0);
    put(APIC_LVT_TIMER, PERIODIC);
    assert_int_equal(lapic_timer_expiry(&lapic), NEVER);
}

TEST(every_divider_scales_what_is_left)
{
    static const unsigned codes[] = {0xb, 0x0, 0x1, 0x2, 0x3, 0x8, 0x9, 0xa};

    for (unsigned shift = 0; shift < ARRAY_SIZE(codes); shift++) {
        start_timer(VECTOR, 1000);
        now = 400;
        put(APIC_TIMER_DIVIDE, codes[shift]);
        assert_int_equal(get(APIC_TIMER_CURRENT), 600);
        assert_int_equal(lapic_timer_expiry(&lapic), 400 + (600 << shift));
    }
}

TEST(a_periodic_timer_keeps_its_phase_and_does_not_catch_up)
{
    start_timer(PERIODIC, MS);
    assert_true(fires_at(5 * MS + 300));
    assert_false(fires_at(5 * MS + 400));
    assert_int_equal(get(APIC_TIMER_CURRENT), MS - 400);
    assert_int_equal(lapic_timer_expiry(&lapic), 6 * MS);
    put(APIC_LVT_TIMER, VECTOR);
    assert_true(fires_at(6 * MS));
    assert_false(fires_at(7 * MS));
}

TEST(a_fast_periodic_timer_is_held_back)
{
    unsigned interrupts = 0;

    start_timer(PERIODIC, 7);
    for (uint64_t time = 1000; time <= 10 * MS; time += 1000) {
        interrupts += fires_at(time);
        assert_int_equal(get(APIC_TIMER_CURRENT), 7 - time % 7);
    }
    assert_int_equal(interrupts, 10 * MS / LAPIC_MIN_PERIOD_NS);
}

TEST(a_masked_timer_counts_and_its_interrupt_is_lost)
{
    start_timer(PERIODIC | APIC_MASKED, MS);
    assert_int_equal(lapic_timer_expiry(&lapic), NEVER);
    now = 3 * MS + 1;
    assert_int_equal(get(APIC_TIMER_CURRENT), MS - 1);
    put(APIC_LVT_TIMER, PERIODIC);
    assert_false(fires_at(now));
    assert_true(fires_at(4 * MS));
}

TEST(an_interrupt_that_was_due_survives_a_stop)
{
    start_timer(VECTOR, 1000);
    now = 1001;
    put(APIC_TIMER_INITIAL, 0);
    assert_int_equal(take(), VECTOR);
    assert_int_equal(lapic_timer_expiry(&lapic), NEVER);
}

TEST(the_tsc_deadline_works_in_its_mode_only)
{
    start_timer(VECTOR, MS);
    lapic_set_tsc_deadline(&lapic, 500);
    assert_int_equal(lapic.state.tsc_deadline, 0);
    put(APIC_LVT_TIMER, DEADLINE);
    put(APIC_TIMER_INITIAL, 100);
    assert_int_equal(get(APIC_TIMER_CURRENT), 0);
    assert_int_equal(lapic_timer_expiry(&lapic), NEVER);
    lapic_set_tsc_deadline(&lapic, 500);
    assert_false(fires_at(499));
    assert_true(fires_at(500));
    assert_int_equal(lapic.state.tsc_deadline, 0);
    lapic_set_tsc_deadline(&lapic, 900);
    put(APIC_LVT_TIMER, VECTOR);
    assert_false(fires_at(2 * MS));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_one_shot_fires_once),
        cmocka_unit_test(every_divider_scales_what_is_left),
        cmocka_unit_test(a_periodic_timer_keeps_its_phase_and_does_not_catch_up),
        cmocka_unit_test(a_fast_periodic_timer_is_held_back),
        cmocka_unit_test(a_masked_timer_counts_and_its_interrupt_is_lost),
        cmocka_unit_test(an_interrupt_that_was_due_survives_a_stop),
        cmocka_unit_test(the_tsc_deadline_works_in_its_mode_only),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
