/* The choice and the timing of a function's reset. */
#include "tests/unit/assign/fake_pci.h"
#include "tests/unit/unit.h"

static uint64_t now_ms;

#define clock_now real_clock_now
#include "guest-loader/runtime/clock.h"
#undef clock_now
#define clock_now() now_ms
#include "guest-loader/assign/function_reset.c" /* NOLINT(bugprone-suspicious-include) */

#define ANY 0x12345678

static struct function_reset reset;
static struct real_function *real;

uint64_t clock_after_ms(uint64_t milliseconds)
{
    return now_ms + milliseconds;
}

static void build(uint32_t id, unsigned traits)
{
    FAKE_PCI_BUILD({"00:01.0>01", ANY, 0x060400, ROOT_PORT},
                   {"01:00.0", id, 0x020000, ENDPOINT | traits});
    real = fake_pci_find("01:00.0");
}

static enum reset_phase wait_ms(unsigned milliseconds)
{
    now_ms += milliseconds;
    return function_reset_continue(&reset, real);
}

static bool is_in_flr(void)
{
    return host_pci_read(real->pci, FAKE_EXPRESS + 8, 2) & 0x8000;
}

static void expect_reset(uint32_t id, unsigned traits, bool by_flr, bool by_bus, bool by_d3)
{
    build(id, traits);
    assert_true(function_reset_begin(&reset, real));
    assert_int_equal(is_in_flr(), by_flr);
    assert_int_equal(host_pci_read(real->bridge->pci, 0x3e, 2), by_bus ? 0x40 : 0);
    assert_int_equal(host_pci_read(real->pci, FAKE_POWER + 4, 2), by_d3 ? 3 : 0);
}

TEST(a_reset_that_would_hang_the_device_is_passed_over)
{
    expect_reset(ANY, WITH_FLR, true, false, false);
    expect_reset(0x1022149c, WITH_FLR, false, true, false);
    expect_reset(0x144da804, WITH_FLR, false, true, false);
    expect_reset(ANY, 0, false, true, false);
    expect_reset(0x168c003c, 0, false, false, true);
}

static void begin_with_pending_transactions(void)
{
    build(ANY, WITH_FLR);
    host_pci_write(real->pci, FAKE_EXPRESS + 10, 2, 0x20);
    assert_true(function_reset_begin(&reset, real));
    wait_ms(100);
    assert_false(is_in_flr());
}

TEST(an_flr_waits_for_pending_transactions_but_not_for_ever)
{
    begin_with_pending_transactions();
    host_pci_write(real->pci, FAKE_EXPRESS + 10, 2, 0);
    wait_ms(1);
    assert_true(is_in_flr());

    begin_with_pending_transactions();
    wait_ms(1000);
    assert_true(is_in_flr());
    assert_int_equal(wait_ms(99), RESET_SETTLING);
    assert_int_equal(wait_ms(1), RESET_DONE);
}

TEST(a_slow_drive_gets_longer_after_its_flr)
{
    expect_reset(0x80860953, WITH_FLR, true, false, false);
    assert_int_equal(wait_ms(349), RESET_SETTLING);
    assert_int_equal(wait_ms(1), RESET_DONE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reset_that_would_hang_the_device_is_passed_over),
        cmocka_unit_test(an_flr_waits_for_pending_transactions_but_not_for_ever),
        cmocka_unit_test(a_slow_drive_gets_longer_after_its_flr),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
