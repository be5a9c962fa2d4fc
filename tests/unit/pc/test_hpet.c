/* The HPET, on a board whose time the test sets. */
#include "device-model/pc/hpet.h"

#include "device-model/pc/cmos.h"
#include "device-model/pc/pm.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

#define PIN       20
#define ROUTED    (HPET_INT_ENB_CNF | PIN << HPET_INT_ROUTE_SHIFT)
#define PERIODIC  (HPET_TYPE_CNF | HPET_VAL_SET_CNF)
#define MS        (HPET_HZ / 1000)
#define CONFIG(n) (HPET_TIMER(n) + HPET_TIMER_CONFIG)
#define MATCH(n)  (HPET_TIMER(n) + HPET_TIMER_COMPARATOR)

static uint64_t get(unsigned offset)
{
    return fake_guest_access(EPHOR_SPACE_MEMORY, HPET_ADDRESS + offset, 8, false, 0);
}

static void set(unsigned offset, uint64_t value)
{
    fake_guest_access(EPHOR_SPACE_MEMORY, HPET_ADDRESS + offset, 8, true, value);
}

static uint64_t deadline(void)
{
    return pc_drive(&fake_guest.pc).deadline;
}

/* Lets time pass, and does the work at each deadline as the hypervisor would. */
static void wait_ms(uint64_t ms)
{
    uint64_t end = fake_guest.now + ms * NS_PER_MS + 1;

    while (deadline() <= end) {
        fake_guest.now = deadline();
        fake_guest.work_posted = true;
        fake_guest_work();
    }
    fake_guest.now = end;
}

static int set_up(void **state)
{
    (void)state;
    fake_guest_init();
    set(HPET_CONFIG, HPET_ENABLE_CNF);
    return 0;
}

TEST(counts_only_while_it_is_enabled)
{
    assert_int_equal(get(HPET_CAPABILITIES), 62500000ULL << 32 | HPET_ID);
    wait_ms(300000);
    assert_int_equal(get(HPET_COUNTER), 300000ULL * MS);
    assert_int_equal(io_read((struct io_place){HPET_ADDRESS, false}, HPET_COUNTER + 4, 4), 1);
    set(HPET_CONFIG, 0);
    wait_ms(5);
    assert_int_equal(get(HPET_COUNTER), 300000ULL * MS);
    io_write((struct io_place){HPET_ADDRESS, false}, HPET_COUNTER, 4, 7);
    set(HPET_CONFIG, HPET_ENABLE_CNF);
    wait_ms(1);
    assert_int_equal(get(HPET_COUNTER), BIT(32) + 7 + MS);
    assert_int_equal(deadline(), NEVER);
}

TEST(a_one_shot_comes_once_and_not_early)
{
    set(CONFIG(2), ROUTED);
    set(MATCH(2), 10 * MS);
    assert_in_range(deadline(), 10 * NS_PER_MS, 10 * NS_PER_MS + 1);
    wait_ms(600000);
    assert_int_equal(fake_guest.pulses[PIN], 1);
    assert_int_equal(get(HPET_STATUS), 0);
}

TEST(a_time_that_has_just_passed_interrupts_at_once)
{
    set(CONFIG(0), ROUTED | HPET_32MODE_CNF);
    set(MATCH(0), UINT32_MAX);
    wait_ms(5000);
    set(MATCH(0), 1000 * MS);
    assert_int_equal(fake_guest.pulses[PIN], 0);
    set(MATCH(0), 4999 * MS);
    assert_int_equal(fake_guest.pulses[PIN], 1);
    wait_ms(BIT(32) / MS);
    assert_int_equal(fake_guest.pulses[PIN], 2);
}

TEST(so_does_one_that_passed_before_the_interrupt_was_enabled)
{
    wait_ms(5000);
    set(MATCH(1), 5016 * MS);
    wait_ms(20);
    set(CONFIG(1), ROUTED | HPET_32MODE_CNF);
    set(CONFIG(1), ROUTED | HPET_32MODE_CNF);
    assert_int_equal(fake_guest.pulses[PIN], 1);
}

TEST(a_periodic_timer_keeps_its_phase_across_the_wrap)
{
    set(HPET_COUNTER, UINT32_MAX - 20 * MS);
    set(CONFIG(1), ROUTED | PERIODIC | HPET_32MODE_CNF);
    set(MATCH(1), UINT32_MAX - 15 * MS);
    set(MATCH(1), 10 * MS);
    assert_false(get(CONFIG(1)) & HPET_VAL_SET_CNF);
    wait_ms(100);
    assert_int_equal(fake_guest.pulses[PIN], 10);
    fake_guest.now += 100 * NS_PER_MS;
    assert_int_equal(get(MATCH(1)), 185 * MS - 1);
    assert_int_equal(fake_guest.pulses[PIN], 11);
}

TEST(short_periods_merge)
{
    set(CONFIG(0), ROUTED | PERIODIC);
    set(MATCH(0), 1);
    wait_ms(10);
    assert_int_equal(fake_guest.pulses[PIN], 100);
}

TEST(a_level_lasts_until_it_is_acknowledged)
{
    set(CONFIG(1), (ROUTED & ~HPET_INT_ENB_CNF) | PERIODIC | HPET_INT_TYPE_CNF);
    set(MATCH(1), MS);
    assert_int_equal(deadline(), NEVER);
    wait_ms(1);
    assert_true(get(HPET_STATUS) == BIT(1) && !fake_guest.lines);
    set(CONFIG(1), get(CONFIG(1)) | HPET_INT_ENB_CNF);
    assert_true(fake_guest.lines == BIT(PIN) && deadline() == NEVER);
    set(HPET_STATUS, BIT(1));
    assert_int_equal(fake_guest.lines, 0);
    wait_ms(1);
    assert_int_equal(fake_guest.lines, BIT(PIN));
}

TEST(takes_only_the_routes_that_it_offers)
{
    set(CONFIG(0), ROUTED);
    set(CONFIG(0), HPET_INT_ENB_CNF | 9 << HPET_INT_ROUTE_SHIFT);
    assert_int_equal(get(CONFIG(0)) & HPET_INT_ROUTE_CNF, PIN << HPET_INT_ROUTE_SHIFT);
    assert_int_equal(get(CONFIG(0)) >> 32, HPET_PINS);
}

TEST(sends_messages)
{
    set(HPET_TIMER(0) + HPET_TIMER_FSB, EPHOR_PC_LAPIC << 32 | 0x41);
    set(CONFIG(0), ROUTED | HPET_FSB_EN_CNF);
    set(MATCH(0), MS);
    wait_ms(1);
    assert_true(fake_guest.messages == 1 && !fake_guest.pulses[PIN]);
    assert_true(fake_guest.last_message.address == EPHOR_PC_LAPIC &&
                fake_guest.last_message.data == 0x41);
}

TEST(legacy_replacement_takes_the_lines_of_the_pit_and_the_rtc)
{
    fake_guest_access(EPHOR_SPACE_PORT, CMOS_INDEX_PORT, 2, true, CMOS_PERIODIC << 8 | CMOS_B);
    fake_guest.now += NS_PER_MS;
    set(HPET_CONFIG, HPET_ENABLE_CNF | HPET_LEG_RT_CNF);
    assert_int_equal(fake_guest.lines, BIT(EPHOR_PC_PIT_CUT_LINE));
    for (unsigned i = 0; i < HPET_TIMERS; i++) {
        set(CONFIG(i), ROUTED);
        set(MATCH(i), 2 * MS);
    }
    wait_ms(1);
    assert_true(fake_guest.pulses[0] == 1 && fake_guest.pulses[CMOS_IRQ] == 1 &&
                fake_guest.pulses[PIN] == 1);
    set(HPET_CONFIG, HPET_ENABLE_CNF);
    assert_int_equal(fake_guest.lines, BIT(CMOS_IRQ));
}

TEST(the_alarm_then_rings_as_an_event_of_acpi)
{
    static const uint8_t writes[][2] = {
        {CMOS_SECONDS + 1, UINT8_MAX}, /* any second, minute and hour */
        {CMOS_MINUTES + 1, UINT8_MAX},
        {CMOS_HOURS + 1, UINT8_MAX},
        {CMOS_B, CMOS_ALARM},
    };

    set(HPET_CONFIG, HPET_ENABLE_CNF | HPET_LEG_RT_CNF);
    fake_guest_access(EPHOR_SPACE_PORT, PM_PORT + PM_ENABLE, 2, true, PM_RTC);
    for (size_t i = 0; i < ARRAY_SIZE(writes); i++)
        fake_guest_access(EPHOR_SPACE_PORT, CMOS_INDEX_PORT, 2, true,
                          (unsigned)writes[i][1] << 8 | writes[i][0]);
    assert_int_equal(pc_drive(&fake_guest.pc).lines, BIT(EPHOR_PC_PIT_CUT_LINE));
    fake_guest.now += NS_PER_SECOND;
    fake_guest.pc.now = fake_guest.now;
    assert_int_equal(pc_drive(&fake_guest.pc).lines, BIT(EPHOR_PC_PIT_CUT_LINE) | BIT(PM_IRQ));
    fake_guest_access(EPHOR_SPACE_PORT, PM_PORT + PM_STATUS, 2, true, PM_RTC);
    assert_int_equal(pc_drive(&fake_guest.pc).lines, BIT(EPHOR_PC_PIT_CUT_LINE));
}

static struct board_image *save_and_replace(void)
{
    struct board_image *image = fake_guest_image();

    fake_guest.pc.page->stopped_at = fake_guest.now;
    fake_guest.now += NS_PER_SECOND;
    pc_save(&fake_guest.pc, image);
    fake_guest_power_on();
    fake_guest.pc.page->stopped_at = fake_guest.now;
    return image;
}

TEST(stands_still_across_a_snapshot)
{
    set(CONFIG(0), ROUTED);
    set(MATCH(0), 10 * MS);
    wait_ms(4);
    pc_load(&fake_guest.pc, save_and_replace());
    fake_guest.now += NS_PER_SECOND;
    fake_guest.pc.page->stood_still = NS_PER_SECOND;
    assert_int_equal(get(HPET_COUNTER), 4 * MS);
    wait_ms(5);
    assert_int_equal(fake_guest.pulses[PIN], 0);
    wait_ms(1);
    assert_int_equal(fake_guest.pulses[PIN], 1);
}

TEST(is_as_new_after_an_older_snapshot)
{
    struct board_image *image = save_and_replace();

    *(struct snapshot_piece *)image->functions = (struct snapshot_piece){SNAPSHOT_PIECE_END, 0, 0};
    assert_null(pc_check(&fake_guest.pc, image));
    pc_load(&fake_guest.pc, image);
    assert_true(get(HPET_CONFIG) == 0 && get(MATCH(0)) == UINT64_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(counts_only_while_it_is_enabled, set_up),
        cmocka_unit_test_setup(a_one_shot_comes_once_and_not_early, set_up),
        cmocka_unit_test_setup(a_time_that_has_just_passed_interrupts_at_once, set_up),
        cmocka_unit_test_setup(so_does_one_that_passed_before_the_interrupt_was_enabled, set_up),
        cmocka_unit_test_setup(a_periodic_timer_keeps_its_phase_across_the_wrap, set_up),
        cmocka_unit_test_setup(short_periods_merge, set_up),
        cmocka_unit_test_setup(a_level_lasts_until_it_is_acknowledged, set_up),
        cmocka_unit_test_setup(takes_only_the_routes_that_it_offers, set_up),
        cmocka_unit_test_setup(sends_messages, set_up),
        cmocka_unit_test_setup(legacy_replacement_takes_the_lines_of_the_pit_and_the_rtc, set_up),
        cmocka_unit_test_setup(the_alarm_then_rings_as_an_event_of_acpi, set_up),
        cmocka_unit_test_setup(stands_still_across_a_snapshot, set_up),
        cmocka_unit_test_setup(is_as_new_after_an_older_snapshot, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
