/* The watchdog, on a board whose time the test sets. */
#include "device-model/pc/watchdog.h"

#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

#define TICK (WATCHDOG_TICK_MS * NS_PER_MS)

static uint32_t get(unsigned offset)
{
    return (uint32_t)fake_guest_access(EPHOR_SPACE_PORT, WATCHDOG_PORT + offset, 4, false, 0);
}

static void set(unsigned offset, uint32_t value)
{
    fake_guest_access(EPHOR_SPACE_PORT, WATCHDOG_PORT + offset, 4, true, value);
}

static struct pc_outputs outputs_after(uint64_t time)
{
    fake_guest.now += time;
    pc_begin_request(&fake_guest.pc, 0, fake_guest.now);
    return pc_drive(&fake_guest.pc);
}

static void power_on(void)
{
    static struct watchdog watchdog;

    fake_guest_power_on();
    FAKE_GUEST_ADD(&watchdog_type, &watchdog, 0);
}

static int set_up(void **state)
{
    (void)state;
    fake_guest_init();
    fake_guest.now = NS_PER_SECOND;
    power_on();
    set(WATCHDOG_TIMEOUT, 100);
    return 0;
}

TEST(it_waits_until_it_is_started)
{
    set(WATCHDOG_LEFT, 0);
    assert_int_equal(outputs_after(1000 * TICK).power, BOARD_ON);
    set(WATCHDOG_RUNNING, 1);
    assert_int_equal(get(WATCHDOG_RUNNING), 1);
    set(WATCHDOG_RUNNING, 0);
    assert_int_equal(outputs_after(1000 * TICK).power, BOARD_ON);
    assert_int_equal(outputs_after(0).deadline, NEVER);
}

TEST(it_expires_a_timeout_after_the_last_reload)
{
    set(WATCHDOG_RUNNING, 1);
    fake_guest.now += 60 * TICK;
    assert_int_equal(get(WATCHDOG_LEFT), 40);
    set(WATCHDOG_LEFT, 0);
    assert_int_equal(outputs_after(0).deadline, fake_guest.now + 100 * TICK);
    assert_int_equal(outputs_after(100 * TICK - 1).power, BOARD_ON);
    assert_int_equal(outputs_after(1).power, BOARD_HUNG);
}

TEST(the_next_run_learns_of_an_expiry)
{
    set(WATCHDOG_RUNNING, 1);
    assert_int_equal(get(WATCHDOG_EXPIRED), 0);
    outputs_after(100 * TICK);
    power_on();
    assert_int_equal(get(WATCHDOG_RUNNING), 0);
    assert_int_equal(get(WATCHDOG_EXPIRED), 1);
    set(WATCHDOG_EXPIRED, 0);
    assert_int_equal(get(WATCHDOG_EXPIRED), 0);
}

TEST(a_timeout_stays_within_its_range)
{
    set(WATCHDOG_TIMEOUT, 0);
    assert_int_equal(get(WATCHDOG_TIMEOUT), 1);
    set(WATCHDOG_TIMEOUT, UINT32_MAX);
    assert_int_equal(get(WATCHDOG_TIMEOUT), WATCHDOG_MAX_TIMEOUT);
}

TEST(a_pause_does_not_count)
{
    struct board_page *page = fake_guest.pc.page;

    set(WATCHDOG_RUNNING, 1);
    page->held_since = fake_guest.now + 30 * TICK;
    assert_int_equal(outputs_after(530 * TICK).power, BOARD_ON);
    page->held_for = 500 * TICK;
    page->held_since = 0;
    assert_int_equal(outputs_after(0).deadline, fake_guest.now + 70 * TICK);
    assert_int_equal(outputs_after(70 * TICK).power, BOARD_HUNG);
}

TEST(a_snapshot_has_what_was_left_when_the_pause_began)
{
    set(WATCHDOG_RUNNING, 1);
    fake_guest.pc.page->held_since = fake_guest.now + 30 * TICK;
    outputs_after(500 * TICK);
    pc_save(&fake_guest.pc, fake_guest_image());
    fake_guest.now += 500 * TICK;
    power_on();
    assert_null(pc_check(&fake_guest.pc, fake_guest_image()));
    pc_load(&fake_guest.pc, fake_guest_image());
    assert_int_equal(get(WATCHDOG_TIMEOUT), 100);
    assert_int_equal(outputs_after(70 * TICK - 1).power, BOARD_ON);
    assert_int_equal(outputs_after(1).power, BOARD_HUNG);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(it_waits_until_it_is_started, set_up),
        cmocka_unit_test_setup(it_expires_a_timeout_after_the_last_reload, set_up),
        cmocka_unit_test_setup(the_next_run_learns_of_an_expiry, set_up),
        cmocka_unit_test_setup(a_timeout_stays_within_its_range, set_up),
        cmocka_unit_test_setup(a_pause_does_not_count, set_up),
        cmocka_unit_test_setup(a_snapshot_has_what_was_left_when_the_pause_began, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
