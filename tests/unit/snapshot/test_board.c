/* The board's devices across a save and a restore. */
#include <string.h>

#include "device-model/pc/cmos.h"
#include "device-model/pc/pm.h"
#include "tests/unit/snapshot/fake_board.h"
#include "tests/unit/unit.h"

#define REQUESTS 19 /* more than are under way and read ahead together */
#define HOUR     (3600 * NS_PER_SECOND)

struct read {
    struct virtio_blk_req header;
    uint8_t data[VIRTIO_BLK_SECTOR];
    uint8_t status;
};

static struct contents contents;
static struct driver driver;
static struct driver_queue *queue;

static void travel(uint64_t elapsed)
{
    fake_board_save(&contents);
    fake_board_replace();
    assert_true(fake_board_load(&contents, elapsed));
}

static struct read *submit_reads(void)
{
    struct read *reads = memory_allocate(REQUESTS * sizeof(*reads));

    for (unsigned i = 0; i < REQUESTS; i++) {
        struct driver_buffer buffers[] = {
            {&reads[i].header, sizeof(reads[i].header), false},
            {reads[i].data, sizeof(reads[i].data), true},
            {&reads[i].status, 1, true},
        };

        fake_disk.bytes[i * VIRTIO_BLK_SECTOR] = (uint8_t)(i + 1);
        reads[i].header = (struct virtio_blk_req){.type = VIRTIO_BLK_T_IN, .sector = i};
        driver_offer(queue, driver_chain(queue, buffers, ARRAY_SIZE(buffers)));
    }
    driver_ring(queue);
    return reads;
}

/* Each digit of `travels` in base 3 says how often it is saved before one request for work. */
static void complete_despite(unsigned travels)
{
    struct virtq_used_elem used;
    unsigned completed = 0;
    struct read *reads;

    fake_disk_reset();
    fake_board_init(&driver, &queue);
    reads = submit_reads();
    for (unsigned step = 0; step < 4 * REQUESTS; step++, travels /= 3) {
        for (unsigned i = 0; i < travels % 3; i++)
            travel(0);
        fake_board_work();
    }
    while (driver_take(queue, &used))
        completed++;
    assert_int_equal(completed, REQUESTS);
    for (unsigned i = 0; i < REQUESTS; i++)
        assert_int_equal(reads[i].data[0], i + 1);
}

TEST(requests_under_way_are_completed_once)
{
    for (unsigned travels = 0; travels < 3 * 3 * 3 * 3; travels++)
        complete_despite(travels);
}

static void write_cmos(uint8_t index, uint8_t value)
{
    fake_guest_access(EPHOR_SPACE_PORT, CMOS_INDEX_PORT, 2, true, value << 8 | index);
}

static uint64_t read_cmos(uint8_t index)
{
    fake_guest_access(EPHOR_SPACE_PORT, CMOS_INDEX_PORT, 1, true, index);
    return fake_guest_access(EPHOR_SPACE_PORT, CMOS_DATA_PORT, 1, false, 0);
}

TEST(the_rtc_runs_on_in_the_guests_format)
{
    fake_disk_reset();
    fake_board_init(&driver, &queue);
    write_cmos(CMOS_B, CMOS_B_BINARY);
    write_cmos(CMOS_HOURS, 11);
    write_cmos(CMOS_MINUTES_ALARM, 42);
    travel(12 * HOUR);
    assert_int_equal(read_cmos(CMOS_HOURS), CMOS_HOURS_PM | 11);
    assert_int_equal(read_cmos(CMOS_MINUTES_ALARM), 42);

    write_cmos(CMOS_B, CMOS_B_BINARY | CMOS_B_SET);
    write_cmos(CMOS_HOURS, 3);
    travel(HOUR);
    assert_int_equal(read_cmos(CMOS_HOURS), 3);
}

TEST(an_alarm_that_falls_into_the_absence_rings)
{
    fake_disk_reset();
    fake_board_init(&driver, &queue);
    write_cmos(CMOS_HOURS, 1);
    write_cmos(CMOS_HOURS_ALARM, 3);
    write_cmos(CMOS_B, CMOS_B_24_HOUR | CMOS_ALARM);
    travel(HOUR);
    assert_int_equal(fake_guest.lines, 0);
    travel(2 * HOUR);
    assert_int_equal(fake_guest.lines, BIT(CMOS_IRQ));
}

TEST(a_panic_goes_on_and_a_new_generation_is_announced)
{
    struct ephor_request panic = {PVPANIC_PORT, PVPANIC_PANICKED, .size = 1, .write = true,
                                  .vcpu = 3};
    struct pc *pc = &fake_guest.pc;

    fake_disk_reset();
    fake_board_init(&driver, &queue);
    fake_guest.board.generation_address = 0xe0ff0;
    fake_guest_access(EPHOR_SPACE_PORT, PM_PORT + PM_GPE_ENABLE, 1, true, PM_GPE_GENERATION);
    pc_access(pc, &panic);
    travel(0);
    assert_int_equal(fake_guest.board.generation_address, 0xe0ff0);
    assert_int_equal(fake_guest.lines, BIT(PM_IRQ));
    assert_int_equal(pc_drive(pc).panics, PVPANIC_PANICKED);
    assert_int_equal(pc_drive(pc).panic_vcpu, 3);
}

TEST(the_pm_timer_goes_on_from_its_count)
{
    struct pm pm = {0};

    pm_init(&pm, FAKE_GUEST_HZ, 0);
    pm_set_count(&pm, 5 * BIT(31) - PM_TIMER_HZ, 10);
    assert_int_equal(pm_count(&pm, 10), 5 * BIT(31) - PM_TIMER_HZ);
    pm_advance(&pm, FAKE_GUEST_HZ);
    assert_false(pm.status & PM_TMR);
    pm_advance(&pm, FAKE_GUEST_HZ + 11);
    assert_true(pm.status & PM_TMR);
}

TEST(a_feature_that_is_gone_is_refused)
{
    fake_disk_reset();
    fake_board_init(&driver, &queue);
    fake_board_save(&contents);
    contents.devices[0].accepted |= VIRTIO_BLK_F_RO;
    fake_board_replace();
    assert_false(fake_board_load(&contents, 0));
    assert_string_equal(job_error(), "PCI device 00:02.0 lacks a feature that its driver uses");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(requests_under_way_are_completed_once),
        cmocka_unit_test(the_rtc_runs_on_in_the_guests_format),
        cmocka_unit_test(an_alarm_that_falls_into_the_absence_rings),
        cmocka_unit_test(a_panic_goes_on_and_a_new_generation_is_announced),
        cmocka_unit_test(the_pm_timer_goes_on_from_its_count),
        cmocka_unit_test(a_feature_that_is_gone_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
