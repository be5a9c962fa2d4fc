/* The serial= option, and a UART's registers in memory. */
#include <string.h>

#include "tests/unit/unit.h"

#include "drivers/serial.h"

static void assert_parses(const char *text, uint16_t port, uint32_t baud, uint8_t irq)
{
    struct serial serial;

    assert_true(serial_parse(&serial, text));
    assert_int_equal(serial.port, port);
    assert_int_equal(serial.baud, baud);
    assert_int_equal(serial.irq, irq);
}

TEST(a_port_has_its_usual_line_unless_one_is_given)
{
    assert_parses("com1", 0x3f8, 115200, 4);
    assert_parses("COM2,9600 next=1", 0x2f8, 9600, 3);
    assert_parses("0x3e8,57600,5", 0x3e8, 57600, 5);
    assert_parses("0xd000", 0xd000, 115200, SERIAL_NO_IRQ);
    assert_parses("off", 0, 115200, SERIAL_NO_IRQ);
}

TEST(a_wrong_option_changes_nothing)
{
    const char *const wrong[] = {
        "",
        "com0",
        "com5",
        "0x10000",
        "com1,0",
        "com1,1234",
        "com1,9600,16",
        "com1x",
        "com1,",
        "com1,9600,",
        "com1,width=4",
        "com1,bar=1",
        "mmio:0",
        "mmio:0xfe000002,width=4",
        "mmio:0xfe000000,width=3",
        "mmio:0xfe000000,width=4,stride=2",
        "mmio:0xfe000000,stride=1024",
        "mmio:0xfe000000,clock=0",
        "mmio:0xfe000000,clock=2500000",
        "pci:00:20.0",
        "pci:00:16",
        "pci:100:00.0",
        "pci:00:16.3,bar=6",
    };
    struct serial serial = {.port = 1, .irq = 2, .baud = 3};

    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
        assert_false(serial_parse(&serial, wrong[i]));
    assert_int_equal(serial.port, 1);
    assert_int_equal(serial.irq, 2);
    assert_int_equal(serial.baud, 3);
}

TEST(a_uart_in_memory_or_on_pci_has_settings)
{
    struct serial serial;

    assert_true(serial_parse(&serial, "mmio:0xfedc9000,width=4,clock=48000000 next=1"));
    assert_int_equal(serial.address, 0xfedc9000);
    assert_int_equal(serial.stride, 4);
    assert_int_equal(serial.irq, SERIAL_NO_IRQ);
    assert_int_equal(serial_divisor(serial.clock, serial.baud), 26);

    assert_true(serial_parse(&serial, "pci:a0:16.3,keep,bar=1,offset=0x1000"));
    assert_true(serial.on_pci);
    assert_int_equal(serial.requester, 0xa0b3);
    assert_int_equal(serial.baud, SERIAL_KEEP_BAUD);
    assert_int_equal(serial.bar, 1);
    assert_int_equal(serial.offset, 0x1000);
}

#define UNTOUCHED 0xee

static uint8_t memory[UART_PORTS * 16] ALIGNED(4);

static struct serial in_memory(const char *text, uint8_t line_status)
{
    struct serial serial;

    assert_true(serial_parse(&serial, text));
    serial.registers = memset(memory, UNTOUCHED, sizeof(memory));
    memory[(size_t)UART_LSR * serial.stride] = line_status;
    return serial;
}

/* The bytes from a register on. */
static uint64_t peek(const struct serial *serial, enum uart_register reg)
{
    uint64_t value;

    memcpy(&value, &memory[(size_t)reg * serial->stride], sizeof(value));
    return value;
}

TEST(each_access_has_the_width_and_the_stride)
{
    const char *const texts[] = {"mmio:16,9600,stride=16", "mmio:16,9600,width=2,stride=8",
                                 "mmio:16,9600,width=4,stride=8"};
    const uint64_t beside[] = {0xeeeeeeeeeeeeee00, 0xeeeeeeeeeeee0000, 0xeeeeeeee00000000};

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        struct serial serial = in_memory(texts[i], LSR_THRE | LSR_TEMT | LSR_DR);
        uint8_t byte;

        assert_true(serial_start(&serial));
        assert_int_equal(peek(&serial, UART_DIVISOR_LOW), beside[i] | 12);
        assert_int_equal(peek(&serial, UART_LCR), beside[i] | LCR_8N1);
        serial_send(&serial, 'x');
        assert_true(serial_receive(&serial, &byte));
        assert_int_equal(byte, 'x');
    }
}

TEST(a_divisor_is_kept_unless_there_is_none)
{
    struct serial serial = in_memory("mmio:16,keep", LSR_THRE | LSR_TEMT);

    assert_true(serial_start(&serial));
    assert_int_equal(memory[UART_DIVISOR_LOW], UNTOUCHED);
    memory[UART_DIVISOR_LOW] = memory[UART_DIVISOR_HIGH] = 0;
    assert_true(serial_start(&serial));
    assert_int_equal(memory[UART_DIVISOR_LOW], 1);
}

TEST(memory_that_is_no_uart_is_not_written)
{
    struct serial serial = in_memory("mmio:16", UINT8_MAX);

    assert_false(serial_start(&serial));
    assert_false(serial_exists(&serial));
    assert_int_equal(peek(&serial, UART_DATA), 0xeeeeffeeeeeeeeee);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_port_has_its_usual_line_unless_one_is_given),
        cmocka_unit_test(a_wrong_option_changes_nothing),
        cmocka_unit_test(a_uart_in_memory_or_on_pci_has_settings),
        cmocka_unit_test(each_access_has_the_width_and_the_stride),
        cmocka_unit_test(a_divisor_is_kept_unless_there_is_none),
        cmocka_unit_test(memory_that_is_no_uart_is_not_written),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
