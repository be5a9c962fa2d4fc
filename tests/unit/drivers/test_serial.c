/* The serial= option of drivers/serial.c. */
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
    const char *const wrong[] = {"",       "com0",      "com5",         "0x10000",
                                 "com1,0", "com1,1234", "com1,9600,16", "com1x"};
    struct serial serial = {.port = 1, .irq = 2, .baud = 3};

    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
        assert_false(serial_parse(&serial, wrong[i]));
    assert_int_equal(serial.port, 1);
    assert_int_equal(serial.irq, 2);
    assert_int_equal(serial.baud, 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_port_has_its_usual_line_unless_one_is_given),
        cmocka_unit_test(a_wrong_option_changes_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
