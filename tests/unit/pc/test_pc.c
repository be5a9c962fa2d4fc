/* The forwarded devices as a guest's accesses reach them. */
#include "device-model/pc/cmos.h"
#include "device-model/pc/fw_cfg.h"
#include "device-model/pc/pm.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

#define HZ FAKE_GUEST_HZ

static struct pc *const pc = &fake_guest.pc;
static uint64_t now;
static bool changed;

static int power_on(void **state)
{
    (void)state;
    now = 0;
    fake_guest_init();
    return 0;
}

static void restart(void)
{
    fake_guest.now = now;
    fake_guest_power_on();
}

static void serve(struct ephor_request *request)
{
    pc_begin_request(pc, 0, now);
    pc->bus.has_changed = false;
    changed = pc_access(pc, request);
}

static uint64_t in(unsigned port, uint8_t size)
{
    struct ephor_request request = {.address = port, .size = size, .value = UINT64_MAX};

    serve(&request);
    return request.value & byte_mask(size);
}

static uint64_t load(uint64_t address)
{
    struct ephor_request request = {
        .address = address, .space = EPHOR_SPACE_MEMORY, .size = 8, .value = UINT64_MAX};

    serve(&request);
    return request.value;
}

static void out(unsigned port, uint8_t size, uint64_t value)
{
    struct ephor_request request = {.address = port, .size = size, .value = value, .write = true};

    serve(&request);
}

static struct pc_outputs outputs(void)
{
    pc_begin_request(pc, 0, now);
    return pc_drive(pc);
}

static enum board_power power_after(unsigned port, uint8_t size, uint64_t value)
{
    restart();
    out(port, size, value);
    assert_true(changed || outputs().power == BOARD_ON);
    return outputs().power;
}

TEST(reads_ones_elsewhere)
{
    assert_int_equal(in(0x80, 1), 0xff);
    assert_int_equal(in(FW_CFG_DATA_PORT, 1), 0xff);
    assert_int_equal(in(0xffff, 4), 0xffffffff);
    assert_int_equal(in(CMOS_INDEX_PORT, 4), 0xffff00ff);
    assert_int_equal(load(CMOS_DATA_PORT), UINT64_MAX);
}

TEST(powers_off_only_for_s5)
{
    assert_int_equal(in(PM_PORT + PM_CONTROL, 2), PM_SCI_EN);
    assert_int_equal(power_after(PM_PORT + PM_CONTROL, 2, PM_SLP_TYP_OFF), BOARD_ON);
    assert_int_equal(power_after(PM_PORT + PM_CONTROL, 2, PM_SLP_EN), BOARD_ON);
    assert_int_equal(power_after(PM_PORT + PM_CONTROL, 2, PM_SLP_TYP_OFF | PM_SLP_EN), BOARD_OFF);
}

TEST(resets_in_three_ways)
{
    assert_int_equal(power_after(0xcf9, 1, 0x02), BOARD_ON);
    assert_int_equal(power_after(0xcf9, 1, 0x06), BOARD_RESETTING);
    assert_int_equal(power_after(0x92, 1, 0x02), BOARD_ON);
    assert_int_equal(power_after(0x92, 1, 0x03), BOARD_RESETTING);
    assert_int_equal(power_after(0x64, 1, 0xff), BOARD_ON);
    assert_int_equal(power_after(0x64, 1, 0xaa), BOARD_ON);
    assert_int_equal(power_after(0x64, 1, 0xfe), BOARD_RESETTING);
    /* The PCI address shares its second byte with the reset register. */
    assert_int_equal(power_after(0xcf8, 4, 0x80000600), BOARD_ON);
}

TEST(holds_the_sci_until_the_button_is_acknowledged)
{
    pc->page->button_presses++;
    assert_true(pc_work(pc));
    assert_false(outputs().has_button);
    assert_int_equal(outputs().lines, 0);
    out(PM_PORT + PM_ENABLE, 2, PM_PWRBTN | PM_GBL);
    assert_int_equal(in(PM_PORT, 4), (PM_PWRBTN | PM_GBL) << 16 | PM_PWRBTN);
    assert_true(outputs().has_button);
    out(PM_PORT + PM_STATUS, 1, 0xff);
    assert_int_equal(outputs().lines, BIT(PM_IRQ));
    out(PM_PORT + PM_STATUS, 2, PM_PWRBTN);
    assert_true(changed);
    assert_int_equal(outputs().lines, 0);
}

TEST(holds_the_sci_for_an_enabled_general_purpose_event)
{
    ((struct board_image *)pc->page->image)->acpi.gpe_status = PM_GPE_GENERATION;
    pc_load(pc, (struct board_image *)pc->page->image);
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
    assert_int_equal(outputs().power, BOARD_ON);
    restart();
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

static uint64_t read_cmos(uint8_t index)
{
    out(CMOS_INDEX_PORT, 1, index);
    return in(CMOS_DATA_PORT, 1);
}

static void write_cmos(uint8_t index, uint8_t value)
{
    out(CMOS_INDEX_PORT, 2, value << 8 | index);
}

TEST(keeps_the_time_and_the_cmos_memory_for_the_next_run)
{
    write_cmos(0x7f, 0x5a);
    write_cmos(CMOS_B, CMOS_B_BINARY | CMOS_B_24_HOUR | CMOS_INTERRUPTS);
    write_cmos(CMOS_MINUTES, 42);
    now += 11 * HZ;
    restart();
    assert_int_equal(outputs().lines, 0);
    assert_int_equal(outputs().deadline, NEVER);
    assert_int_equal(read_cmos(CMOS_MINUTES), 0x42);
    assert_int_equal(read_cmos(CMOS_SECONDS), 0x11);
    assert_int_equal(read_cmos(0x7f), 0x5a);
}

TEST(stops_the_pm_timer_while_a_snapshot_holds_the_guest)
{
    uint64_t deadline;

    out(PM_PORT + PM_ENABLE, 2, PM_TMR);
    deadline = outputs().deadline;
    now += 3 * HZ;
    pc->page->stood_still = 2 * HZ;
    assert_int_equal(in(PM_PORT + PM_TIMER, 4), PM_TIMER_HZ);
    assert_int_equal(outputs().deadline, deadline + 2 * HZ);
}

struct busy_device {
    struct device device;
    unsigned turns;
};

static void do_nothing(struct device *device, const struct board_device *description)
{
    (void)device;
    (void)description;
}

static bool count_turn(struct device *device)
{
    container_of(device, struct busy_device, device)->turns++;
    return true;
}

TEST(lets_busy_devices_take_turns)
{
    static const struct device_type type = {.reset = do_nothing, .work = count_turn};
    static struct busy_device devices[2];

    FAKE_GUEST_ADD(&type, &devices[0], 0);
    FAKE_GUEST_ADD(&type, &devices[1], 0);
    fake_guest.work_posted = true;
    for (unsigned i = 0; i < 10; i++)
        assert_true(fake_guest_work());
    assert_true(devices[0].turns == 5 && devices[1].turns == 5);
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

/* A vCPU would spin on a deadline that stays in the past. */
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
        cmocka_unit_test_setup(keeps_the_time_and_the_cmos_memory_for_the_next_run, power_on),
        cmocka_unit_test_setup(stops_the_pm_timer_while_a_snapshot_holds_the_guest, power_on),
        cmocka_unit_test_setup(lets_busy_devices_take_turns, power_on),
        cmocka_unit_test_setup(has_only_its_two_bridges, power_on),
        cmocka_unit_test_setup(always_plans_ahead_under_random_accesses, power_on),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
