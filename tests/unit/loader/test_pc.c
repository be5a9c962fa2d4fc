/* The forwarded devices as a guest's accesses reach them. */
#include "guest-loader/pc/pc.h"

#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define HZ 1000000000ULL

static struct pc pc;
static uint64_t now;
static bool changed;

static int power_on(void **state)
{
    (void)state;
    now = HZ;
    pc_init(&pc, HZ, now, 0);
    return 0;
}

static uint64_t in(unsigned port, uint8_t size)
{
    struct ephor_request request = {.address = port, .size = size, .value = UINT64_MAX};

    changed = pc_access(&pc, &request, now);
    return request.value & byte_mask(size);
}

static uint64_t load(uint64_t address)
{
    struct ephor_request request = {
        .address = address, .space = EPHOR_SPACE_MEMORY, .size = 8, .value = UINT64_MAX};

    changed = pc_access(&pc, &request, now);
    return request.value;
}

static void out(unsigned port, uint8_t size, uint64_t value)
{
    struct ephor_request request = {.address = port, .size = size, .value = value, .write = true};

    changed = pc_access(&pc, &request, now);
}

static struct pc_outputs outputs(void)
{
    return pc_advance(&pc, now);
}

static enum pc_power power_after(unsigned port, uint8_t size, uint64_t value)
{
    pc_power_on(&pc, now);
    out(port, size, value);
    assert_true(changed || outputs().power == PC_ON);
    return outputs().power;
}

TEST(reads_ones_elsewhere)
{
    assert_int_equal(in(0x80, 1), 0xff);
    assert_int_equal(in(0xffff, 4), 0xffffffff);
    assert_int_equal(in(CMOS_INDEX_PORT, 4), 0xffff00ff);
    assert_int_equal(load(CMOS_DATA_PORT), UINT64_MAX);
}

TEST(powers_off_only_for_s5)
{
    assert_int_equal(in(PM_PORT + PM_CONTROL, 2), PM_SCI_EN);
    assert_int_equal(power_after(PM_PORT + PM_CONTROL, 2, PM_SLP_TYP_OFF), PC_ON);
    assert_int_equal(power_after(PM_PORT + PM_CONTROL, 2, PM_SLP_EN), PC_ON);
    assert_int_equal(power_after(PM_PORT + PM_CONTROL, 2, PM_SLP_TYP_OFF | PM_SLP_EN), PC_OFF);
}

TEST(resets_in_three_ways)
{
    assert_int_equal(power_after(0xcf9, 1, 0x02), PC_ON);
    assert_int_equal(power_after(0xcf9, 1, 0x06), PC_RESET);
    assert_int_equal(power_after(0x92, 1, 0x02), PC_ON);
    assert_int_equal(power_after(0x92, 1, 0x03), PC_RESET);
    assert_int_equal(power_after(0x64, 1, 0xff), PC_ON);
    assert_int_equal(power_after(0x64, 1, 0xaa), PC_ON);
    assert_int_equal(power_after(0x64, 1, 0xfe), PC_RESET);
    /* The PCI address shares its second byte with the reset register. */
    assert_int_equal(power_after(0xcf8, 4, 0x80000600), PC_ON);
}

TEST(holds_the_sci_until_the_button_is_acknowledged)
{
    pm_press_button(&pc.pm);
    assert_int_equal(outputs().lines, 0);
    out(PM_PORT + PM_ENABLE, 2, PM_PWRBTN | PM_GBL);
    assert_int_equal(in(PM_PORT, 4), (PM_PWRBTN | PM_GBL) << 16 | PM_PWRBTN);
    out(PM_PORT + PM_STATUS, 1, 0xff);
    assert_int_equal(outputs().lines, BIT(PM_IRQ));
    out(PM_PORT + PM_STATUS, 2, PM_PWRBTN);
    assert_true(changed);
    assert_int_equal(outputs().lines, 0);
}

TEST(holds_the_sci_for_an_enabled_general_purpose_event)
{
    pc.pm.gpe_status = PM_GPE_GENERATION;
    assert_int_equal(outputs().lines, 0);
    out(PM_PORT + PM_GPE_ENABLE, 1, PM_GPE_GENERATION);
    assert_int_equal(outputs().lines, BIT(PM_IRQ));
    assert_int_equal(in(PM_PORT + PM_GPE_STATUS, 2), 0x0101);
    out(PM_PORT + PM_GPE_STATUS, 1, PM_GPE_GENERATION);
    assert_true(changed);
    assert_int_equal(outputs().lines, 0);
}

/* A guest that repeats itself must not keep waking the main vCPU. */
TEST(reports_each_kind_of_panic_once)
{
    assert_int_equal(in(PVPANIC_PORT, 1), 3);
    out(PVPANIC_PORT, 1, 0xfc);
    assert_false(changed);
    out(PVPANIC_PORT, 1, PVPANIC_CRASH_LOADED);
    assert_true(changed);
    assert_int_equal(outputs().panics, PVPANIC_CRASH_LOADED);
    out(PVPANIC_PORT, 1, PVPANIC_PANICKED);
    assert_true(changed);
    out(PVPANIC_PORT, 1, 0xff);
    assert_false(changed);
    assert_int_equal(outputs().panics, PVPANIC_EVENTS);
    assert_int_equal(outputs().power, PC_ON);
    pc_power_on(&pc, now);
    assert_int_equal(outputs().panics, 0);
}

TEST(runs_the_pm_timer)
{
    now += 10 * HZ;
    assert_int_equal(in(PM_PORT + PM_TIMER, 4), 35795450);
    assert_int_equal(outputs().deadline, NEVER);
    out(PM_PORT + PM_ENABLE, 2, PM_TMR);
    now = outputs().deadline - 1;
    assert_int_equal(outputs().lines, 0);
    now++;
    assert_int_equal(outputs().lines, BIT(PM_IRQ));
    assert_int_equal(in(PM_PORT + PM_TIMER, 4), 0x80000000);
}

TEST(reports_the_read_that_lowers_the_clock_interrupt)
{
    out(CMOS_INDEX_PORT, 2, (CMOS_B_24_HOUR | CMOS_UPDATE) << 8 | CMOS_B);
    now = outputs().deadline;
    assert_int_equal(outputs().lines, BIT(CMOS_IRQ));
    in(CMOS_DATA_PORT, 1);
    assert_false(changed);
    out(CMOS_INDEX_PORT, 1, CMOS_C);
    in(CMOS_DATA_PORT, 1);
    assert_true(changed);
    assert_int_equal(outputs().lines, 0);
}

TEST(has_only_its_two_bridges)
{
    out(0xcf8, 4, 0x80000000);
    assert_int_equal(in(0xcf8, 4), 0x80000000);
    assert_int_equal(in(0xcfc, 4), 0x12378086);
    out(0xcf8, 4, 0x80000008);
    assert_int_equal(in(0xcfe, 2), 0x0600);
    out(0xcf8, 4, 0x800000fc);
    assert_int_equal(in(0xcfe, 4), 0xffff0000);
    out(0xcf8, 4, 0x80000800);
    assert_int_equal(in(0xcfc, 4), 0x70008086);
    out(0xcf8, 4, 0x80001000);
    assert_int_equal(in(0xcfc, 4), 0xffffffff);
    out(0xcf8, 4, 0);
    assert_int_equal(in(0xcfc, 4), 0xffffffff);
    assert_int_equal(load(PCI_ECAM - 4), 0x12378086ffffffff);
    assert_int_equal(load(PCI_ECAM + 0x10000), UINT64_MAX);
}

/* The main loop would spin on a deadline that stays in the past. */
TEST(always_plans_ahead_under_random_accesses)
{
    static const unsigned ports[] = {0x70, 0x71, 0x71, PM_PORT, PM_PORT + 2, 0xcf8, 0xcfc};

    for (unsigned i = 0; i < 200000; i++) {
        unsigned port = ports[random_below(ARRAY_SIZE(ports))];
        uint8_t size = (uint8_t)BIT(random_below(3));

        now += random_below(HZ / 8);
        if (port == CMOS_INDEX_PORT)
            out(port, 1, random_below(16));
        else if (random_below(2))
            out(port, size, random_u64());
        else
            in(port, size);
        assert_true(outputs().deadline > now);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(reads_ones_elsewhere, power_on),
        cmocka_unit_test_setup(powers_off_only_for_s5, power_on),
        cmocka_unit_test_setup(resets_in_three_ways, power_on),
        cmocka_unit_test_setup(holds_the_sci_until_the_button_is_acknowledged, power_on),
        cmocka_unit_test_setup(holds_the_sci_for_an_enabled_general_purpose_event, power_on),
        cmocka_unit_test_setup(reports_each_kind_of_panic_once, power_on),
        cmocka_unit_test_setup(runs_the_pm_timer, power_on),
        cmocka_unit_test_setup(reports_the_read_that_lowers_the_clock_interrupt, power_on),
        cmocka_unit_test_setup(has_only_its_two_bridges, power_on),
        cmocka_unit_test_setup(always_plans_ahead_under_random_accesses, power_on),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
