/* The virtual real-time clock. */
#include "device-model/pc/cmos.h"

#include "device-model/pc/cmos_setup.h"
#include "tests/unit/unit.h"

#define HZ    1000000000ULL
#define START (7 * HZ)

/* Wednesday 28 February 2024, 23:59:58. */
#define WALL_SECONDS 1709164798ULL

static struct cmos cmos;
static uint64_t now;

static int power_on(void **state)
{
    (void)state;
    now = START;
    cmos_init(&cmos, HZ, now, WALL_SECONDS * NS_PER_SECOND);
    return 0;
}

static uint8_t get(uint8_t index)
{
    cmos_select(&cmos, index);
    return cmos_read(&cmos, now);
}

static void set(uint8_t index, uint8_t value)
{
    cmos_select(&cmos, index);
    cmos_write(&cmos, value, now);
}

/* As 0xCCYYMMDDhhmmss, which in BCD reads like a date. */
static uint64_t shown(void)
{
    static const uint8_t fields[] = {CMOS_CENTURY, CMOS_YEAR,    CMOS_MONTH,  CMOS_DAY,
                                     CMOS_HOURS,   CMOS_MINUTES, CMOS_SECONDS};
    uint64_t digits = 0;

    for (size_t i = 0; i < sizeof(fields); i++)
        digits = digits << 8 | get(fields[i]);
    return digits;
}

static bool irq_at(uint64_t time)
{
    now = time;
    cmos_advance(&cmos, now);
    return cmos_irq(&cmos);
}

TEST(counts_into_a_leap_day)
{
    assert_int_equal(shown(), 0x20240228235958);
    assert_int_equal(get(CMOS_WEEKDAY), 4);
    now += 2 * HZ - 1;
    assert_int_equal(shown(), 0x20240228235959);
    now++;
    assert_int_equal(shown(), 0x20240229000000);
    assert_int_equal(get(CMOS_WEEKDAY), 5);
    now += HZ * 366 * 86400;
    assert_int_equal(shown(), 0x20250301000000);
}

TEST(knows_binary_and_twelve_hours)
{
    set(CMOS_B, CMOS_B_BINARY);
    assert_int_equal(get(CMOS_SECONDS), 58);
    assert_int_equal(get(CMOS_HOURS), 11 | CMOS_HOURS_PM);
    now += 2 * HZ;
    assert_int_equal(get(CMOS_HOURS), 12);
    now += HZ * 12 * 3600;
    set(CMOS_B, 0);
    assert_int_equal(get(CMOS_HOURS), 0x12 | CMOS_HOURS_PM);
    set(CMOS_B, CMOS_B_24_HOUR);
    assert_int_equal(shown(), 0x20240229120000);
}

TEST(is_set_as_linux_does_it)
{
    uint8_t a = get(CMOS_A);

    set(CMOS_B, CMOS_B_24_HOUR | CMOS_B_SET);
    set(CMOS_A, a | CMOS_A_DIVIDER);
    set(CMOS_CENTURY, 0x19);
    set(CMOS_YEAR, 0x99);
    set(CMOS_DAY, 0x31);
    now += 5 * HZ;
    set(CMOS_MONTH, 0x12);
    set(CMOS_SECONDS, 0x59);
    set(CMOS_B, CMOS_B_24_HOUR);
    set(CMOS_A, a);
    now += HZ / 2 - 1;
    assert_int_equal(shown(), 0x19991231235959);
    now++;
    assert_int_equal(shown(), 0x20000101000000);
    assert_int_equal(cmos_wall_ns(&cmos, now + HZ / 4), 946684800250000000);
}

TEST(stands_while_set_or_invalid)
{
    set(CMOS_B, CMOS_B_24_HOUR | CMOS_B_SET | CMOS_UPDATE);
    assert_false(get(CMOS_B) & CMOS_UPDATE);
    now += 10 * HZ;
    assert_int_equal(shown(), 0x20240228235958);
    set(CMOS_MONTH, 0xff);
    set(CMOS_B, CMOS_B_24_HOUR);
    now += 10 * HZ;
    assert_int_equal(shown(), 0x2024ff28235958);
    assert_int_equal(cmos_wall_ns(&cmos, now), 0);
}

TEST(warns_of_an_update)
{
    now += HZ - 250000;
    assert_false(get(CMOS_A) & CMOS_A_UIP);
    now += 10000;
    assert_true(get(CMOS_A) & CMOS_A_UIP);
    now = START + HZ;
    assert_false(get(CMOS_A) & CMOS_A_UIP);
}

TEST(interrupts_after_each_update)
{
    assert_int_equal(cmos_deadline(&cmos), NEVER);
    set(CMOS_A, CMOS_A_32KHZ);
    set(CMOS_B, CMOS_B_24_HOUR | CMOS_UPDATE);
    assert_int_equal(cmos_deadline(&cmos), START + HZ);
    assert_false(irq_at(START + HZ - 1));
    assert_true(irq_at(START + HZ));
    assert_int_equal(cmos_deadline(&cmos), NEVER);
    assert_int_equal(get(CMOS_C), CMOS_C_IRQF | CMOS_UPDATE);
    assert_int_equal(get(CMOS_C), 0);
    assert_int_equal(cmos_deadline(&cmos), START + 2 * HZ);
}

TEST(rings_the_alarm)
{
    uint64_t due = START + (86400 - 1) * HZ;

    set(CMOS_HOURS_ALARM, 0x23);
    set(CMOS_MINUTES_ALARM, 0x59);
    set(CMOS_SECONDS_ALARM, 0x57);
    set(CMOS_B, CMOS_B_24_HOUR | CMOS_ALARM);
    assert_int_equal(cmos_deadline(&cmos), due);
    assert_false(irq_at(due - 1));
    assert_true(irq_at(due + 100 * HZ));
    assert_true(get(CMOS_C) & CMOS_ALARM);

    set(CMOS_HOURS_ALARM, CMOS_ALARM_ANY);
    set(CMOS_MINUTES_ALARM, CMOS_ALARM_ANY);
    assert_int_equal(cmos_deadline(&cmos), due + 120 * HZ);
    set(CMOS_SECONDS_ALARM, 0x61);
    assert_int_equal(cmos_deadline(&cmos), NEVER);
}

TEST(interrupts_at_each_rate)
{
    static const unsigned rates[] = {0,   256, 128, 8192, 4096, 2048, 1024, 512,
                                     256, 128, 64,  32,   16,   8,    4,    2};

    set(CMOS_B, CMOS_B_24_HOUR | CMOS_PERIODIC);
    for (size_t rate = 0; rate < ARRAY_SIZE(rates); rate++) {
        uint64_t end = now + HZ;
        unsigned count = 0;

        set(CMOS_A, CMOS_A_32KHZ | (uint8_t)rate);
        get(CMOS_C);
        for (; cmos_deadline(&cmos) <= end + 1; count++) {
            assert_true(irq_at(cmos_deadline(&cmos)));
            assert_true(get(CMOS_C) & CMOS_PERIODIC);
        }
        assert_int_equal(count, rates[rate]);
    }
}

/* Acknowledges every interrupt that comes within `time`. */
static unsigned count_ticks(uint64_t time)
{
    uint64_t end = now + time;
    unsigned count = 0;

    cmos_advance(&cmos, now);
    while (cmos_irq(&cmos) || (cmos_deadline(&cmos) <= end && irq_at(cmos_deadline(&cmos)))) {
        count += !!(get(CMOS_C) & CMOS_PERIODIC);
        assert_int_equal(get(CMOS_C), 0);
    }
    now = end;
    return count;
}

TEST(makes_up_for_missed_interrupts)
{
    set(CMOS_B, CMOS_B_24_HOUR | CMOS_PERIODIC);
    assert_int_equal(count_ticks(HZ + 1), 1024);
    now += 2 * HZ;
    set(CMOS_A, get(CMOS_A));
    assert_int_equal(count_ticks(HZ), 3 * 1024);
    now += 1000 * HZ;
    assert_in_range(count_ticks(10 * HZ), 70 * 1024, 70 * 1024 + 1);
}

TEST(owes_nothing_to_a_guest_that_does_not_count)
{
    set(CMOS_A, CMOS_A_32KHZ | 15);
    set(CMOS_B, CMOS_B_24_HOUR | CMOS_PERIODIC);
    now += 10 * HZ + 1;
    assert_int_equal(count_ticks(HZ / 4), 1);
    set(CMOS_A, CMOS_A_32KHZ | 6);
    assert_int_equal(count_ticks(HZ), 1024);
    now += 10 * HZ;
    set(CMOS_B, CMOS_B_24_HOUR);
    set(CMOS_B, CMOS_B_24_HOUR | CMOS_PERIODIC);
    assert_int_equal(count_ticks(HZ), 1 + 1024);
}

TEST(takes_a_backlog_from_a_snapshot)
{
    set(CMOS_B, CMOS_B_24_HOUR | CMOS_PERIODIC);
    cmos_set_backlog(&cmos, 2 * NS_PER_SECOND, now);
    assert_in_range(cmos_backlog(&cmos, now), 2 * HZ - HZ / 1000, 2 * HZ);
    assert_int_equal(count_ticks(HZ + 1), 3 * 1024);
}

TEST(has_the_sizes_of_ram)
{
    uint8_t *registers = cmos.registers;

    cmos_setup_write(registers, 4 * MIB);
    assert_memory_equal(&registers[CMOS_EQUIPMENT], "\x02\x80\x02\x00\x0c", 5);
    assert_memory_equal(&registers[CMOS_CHECKSUM], "\x00\x90\x00\x0c", 4);
    assert_memory_equal(&registers[CMOS_MEMORY_FROM_16M], "\0", 2);
    cmos_setup_write(registers, 8 * GIB);
    assert_memory_equal(&registers[CMOS_CHECKSUM], "\x02\x82\xff\xff", 4);
    assert_memory_equal(&registers[CMOS_MEMORY_FROM_16M], "\x00\xbf", 2);
    assert_memory_equal(&registers[CMOS_MEMORY_FROM_4G], "\x00\x40\x01", 3);
}

TEST(has_large_ide_disks_translated)
{
    const struct board_device devices[] = {
        {BOARD_BLOCK, .disk.geometry.size = GIB},
        {BOARD_IDE_DISK, .disk.geometry.size = 504 * MIB},
        {BOARD_IDE_CDROM, .disk.geometry.size = GIB},
        {BOARD_IDE_DISK, .disk.geometry.size = 505 * MIB},
    };

    cmos.registers[CMOS_DISK_TRANSLATION] = 0xff;
    cmos_setup_write_disks(cmos.registers, devices, 1);
    assert_int_equal(cmos.registers[CMOS_DISK_TRANSLATION], 0xff);
    cmos_setup_write_disks(cmos.registers, devices, ARRAY_SIZE(devices));
    assert_int_equal(cmos.registers[CMOS_DISK_TRANSLATION], 0x10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(counts_into_a_leap_day, power_on),
        cmocka_unit_test_setup(knows_binary_and_twelve_hours, power_on),
        cmocka_unit_test_setup(is_set_as_linux_does_it, power_on),
        cmocka_unit_test_setup(stands_while_set_or_invalid, power_on),
        cmocka_unit_test_setup(warns_of_an_update, power_on),
        cmocka_unit_test_setup(interrupts_after_each_update, power_on),
        cmocka_unit_test_setup(rings_the_alarm, power_on),
        cmocka_unit_test_setup(interrupts_at_each_rate, power_on),
        cmocka_unit_test_setup(makes_up_for_missed_interrupts, power_on),
        cmocka_unit_test_setup(owes_nothing_to_a_guest_that_does_not_count, power_on),
        cmocka_unit_test_setup(takes_a_backlog_from_a_snapshot, power_on),
        cmocka_unit_test_setup(has_the_sizes_of_ram, power_on),
        cmocka_unit_test_setup(has_large_ide_disks_translated, power_on),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
