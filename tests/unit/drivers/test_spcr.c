/* The SPCR, by the byte offsets of its specification. */
#include <string.h>

#include "drivers/spcr.h"
#include "tests/unit/unit.h"

#define MEMORY 0
#define PORTS  1

static uint8_t table[88];
static struct serial serial;

static void put(size_t offset, uint64_t value, size_t size)
{
    memcpy(&table[offset], &value, size);
}

static void describe(uint8_t revision, uint8_t space, uint64_t address, uint8_t baud_code)
{
    memset(table, 0, sizeof(table));
    put(4, revision < 4 ? 80 : sizeof(table), 4);
    table[8] = revision;
    table[40] = space;
    table[41] = 8;
    put(44, address, 8);
    table[58] = baud_code;
}

static bool names_uart(void)
{
    return spcr_read(&serial, (const struct acpi_header *)table);
}

TEST(a_port_of_the_pcs_own_gets_its_rate_and_line)
{
    describe(1, PORTS, 0x2f8, 4);
    assert_true(names_uart());
    assert_int_equal(serial.port, 0x2f8);
    assert_int_equal(serial.baud, 19200);
    assert_int_equal(serial.irq, 3);
    table[52] = 1;
    table[53] = 7;
    assert_true(names_uart());
    assert_int_equal(serial.irq, 7);
}

TEST(a_port_that_may_be_on_pci_is_polled_and_keeps_its_divisor)
{
    describe(2, PORTS, 0xe010, 7);
    table[52] = 1;
    table[53] = 11;
    assert_true(names_uart());
    assert_int_equal(serial.irq, SERIAL_NO_IRQ);
    assert_int_equal(serial.baud, SERIAL_KEEP_BAUD);
}

TEST(registers_in_memory_have_a_width_a_stride_and_a_clock)
{
    describe(4, MEMORY, 0x40fe032000, 7);
    table[36] = 0x12;
    table[41] = 32;
    table[43] = 1;
    put(76, 48000000, 4);
    put(80, 1500000, 4);
    assert_true(names_uart());
    assert_int_equal(serial.address, 0x40fe032000);
    assert_int_equal(serial.width, 1);
    assert_int_equal(serial.stride, 4);
    assert_int_equal(serial_divisor(serial.clock, serial.baud), 2);

    table[8] = 2;
    table[43] = 3;
    assert_true(names_uart());
    assert_int_equal(serial.width, 4);
    assert_int_equal(serial.baud, SERIAL_KEEP_BAUD);
}

TEST(a_table_that_names_no_16550_changes_nothing)
{
    serial.port = 1;
    assert_false(spcr_read(&serial, NULL));
    describe(1, MEMORY, 0, 3);
    assert_false(names_uart());
    describe(2, PORTS, 0x60, 7);
    assert_false(names_uart());
    describe(2, PORTS, 0x103f8, 7);
    assert_false(names_uart());
    describe(2, MEMORY, 0xfe000002, 7);
    table[43] = 3;
    assert_false(names_uart());
    describe(2, MEMORY, 0xfe000000, 7);
    table[36] = 3; /* ARM's PL011 */
    assert_false(names_uart());
    assert_int_equal(serial.port, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_port_of_the_pcs_own_gets_its_rate_and_line),
        cmocka_unit_test(a_port_that_may_be_on_pci_is_polled_and_keeps_its_divisor),
        cmocka_unit_test(registers_in_memory_have_a_width_a_stride_and_a_clock),
        cmocka_unit_test(a_table_that_names_no_16550_changes_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
