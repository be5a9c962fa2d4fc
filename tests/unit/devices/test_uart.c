/* The 16550A model, driven with the data sheet's register values. */
#include "hypervisor/devices/uart.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

enum {
    DATA,
    IER,
    IIR,
    LCR,
    MCR,
    LSR,
    MSR,
    SCRATCH,
    FCR = IIR
};

#define DLAB  0x80
#define RTS   0x02
#define OUT2  0x08
#define LOOP  0x10
#define READY 0x01
#define IDLE  0x60

static struct uart uart;

static bool put(unsigned reg, unsigned value)
{
    return uart_write(&uart, reg, (uint8_t)value);
}

static unsigned get(unsigned reg)
{
    return uart_read(&uart, reg);
}

TEST(the_divisor_hides_behind_dlab)
{
    uart_reset(&uart);
    put(IER, 0xff);
    put(SCRATCH, 0x5a);
    put(LCR, DLAB);
    assert_false(put(DATA, 12) || uart_moves_byte(&uart, DATA));
    put(IER, 34);
    assert_int_equal(get(DATA), 12);
    assert_int_equal(get(IER), 34);
    put(LCR, 3);
    assert_true(uart_moves_byte(&uart, DATA));
    assert_int_equal(get(IER), 0x0f);
    assert_int_equal(get(SCRATCH), 0x5a);
}

TEST(a_full_output_makes_the_transmitter_busy)
{
    uint8_t bytes[UART_FIFO_SIZE];

    uart_reset(&uart);
    put(MCR, OUT2);
    put(IER, 0x02);
    assert_true(put(DATA, 'a'));
    while (get(LSR) == IDLE)
        assert_false(put(DATA, 'b'));
    assert_false(uart_interrupt(&uart));
    for (unsigned i = 0; i < UART_FIFO_SIZE + 2; i++)
        put(DATA, 'c');
    assert_int_equal(uart.dropped, 3);
    assert_int_equal(uart_take_output(&uart, bytes, sizeof(bytes)), sizeof(bytes));
    assert_memory_equal(bytes, "abb", 3);
    assert_true(uart_interrupt(&uart));
    assert_int_equal(get(LSR), IDLE);
}

TEST(the_transmit_interrupt_comes_on_enabling_and_after_each_byte)
{
    uart_reset(&uart);
    put(MCR, 0);
    for (int round = 0; round < 2; round++) {
        put(IER, 0);
        put(IER, 0x02);
        assert_false(uart_interrupt(&uart)); /* OUT2 is off */
        assert_int_equal(get(IIR), 0x02);
        assert_int_equal(get(IIR), 0x01);
    }
    put(DATA, 'x');
    assert_int_equal(get(IIR), 0x02);
}

TEST(below_the_trigger_level_the_cause_is_a_time_out)
{
    static const unsigned levels[] = {1, 4, 8, 14};

    for (unsigned i = 0; i < ARRAY_SIZE(levels); i++) {
        uart_reset(&uart);
        put(FCR, i << 6 | 1);
        put(IER, 0x01);
        assert_int_equal(get(IIR), 0xc1);
        for (unsigned count = 1; count <= UART_FIFO_SIZE; count++) {
            uart_give_input(&uart, "x", 1);
            assert_int_equal(get(IIR), count < levels[i] ? 0xcc : 0xc4);
        }
    }
}

TEST(loopback_shows_all_causes_in_their_order)
{
    uart_reset(&uart);
    uart_give_input(&uart, "w", 1);
    put(FCR, 0x01);
    put(MCR, LOOP | OUT2 | RTS);
    put(IER, 0x0f);
    for (unsigned i = 0; i <= UART_FIFO_SIZE; i++)
        assert_false(put(DATA, i));
    assert_int_equal(get(IIR), 0xc6);
    assert_int_equal(get(LSR), IDLE | 0x02 | READY);
    for (unsigned i = 0; i < UART_FIFO_SIZE; i++) {
        assert_int_equal(get(IIR), 0xc4);
        assert_int_equal(get(DATA), i);
    }
    assert_int_equal(get(IIR), 0xc2);
    assert_int_equal(get(IIR), 0xc0);
    assert_int_equal(get(MSR), 0x92); /* DCD, CTS, and DSR has dropped */
    assert_false(uart_interrupt(&uart));
    put(MCR, 0);
    assert_int_equal(get(DATA), 'w');
}

TEST(without_the_fifo_an_overrun_replaces_the_byte)
{
    uart_reset(&uart);
    put(MCR, LOOP);
    put(DATA, 'a');
    put(DATA, 'b');
    assert_int_equal(get(LSR), IDLE | 0x02 | READY);
    assert_int_equal(get(DATA), 'b');
    put(DATA, 'c');
    put(FCR, 0x01);
    assert_int_equal(get(LSR), IDLE);
}

TEST(early_input_survives_a_driver_that_clears_the_receiver)
{
    uart_reset(&uart);
    uart_give_input(&uart, "ls", 2);
    for (int round = 0; round < 20; round++) {
        put(FCR, 0x07);
        assert_int_equal(get(LSR), IDLE);
        get(DATA);
    }
    put(IER, 0x01);
    assert_int_equal(get(DATA), 'l');
    assert_int_equal(get(DATA), 's');
    assert_int_equal(get(LSR), IDLE);
}

TEST(a_guest_that_only_polls_gets_the_byte_it_was_shown)
{
    unsigned polls = 0;

    uart_reset(&uart);
    uart_give_input(&uart, "k", 1);
    while (!(get(LSR) & READY))
        assert_true(++polls < 20);
    put(DATA, '>');
    assert_int_equal(get(DATA), 'k');
}

TEST(bytes_keep_their_order_in_both_directions_whatever_else_is_written)
{
    uint8_t given = 0;
    uint8_t received = 0;
    uint8_t sent = 0;
    uint8_t taken = 0;
    unsigned moved_in = 0;
    unsigned moved_out = 0;

    uart_reset(&uart);
    for (unsigned step = 0; step < 200000; step++) {
        unsigned reg = 1 + random_below(7);
        uint8_t byte = 0;

        put(reg, random_byte() & ~(reg == LCR ? DLAB : 0) & ~(reg == MCR ? LOOP : 0));
        get(1 + random_below(7));
        given += (uint8_t)uart_give_input(&uart, &given, random_below(2));
        if (get(LSR) & READY) {
            assert_int_equal(get(DATA), received++);
            moved_in++;
        }
        if (get(LSR) & IDLE)
            put(DATA, sent++);
        if (uart_take_output(&uart, &byte, random_below(2))) {
            assert_int_equal(byte, taken++);
            moved_out++;
        }
    }
    assert_int_equal(uart.dropped, 0);
    assert_true(moved_in > 50000 && moved_out > 50000);
}

TEST(a_break_keeps_its_place_in_the_input_and_is_told_once)
{
    uart_reset(&uart);
    uart_write(&uart, UART_IER, IER_RECEIVE | IER_LINE_STATUS);
    uart_give_input(&uart, "a", 1);
    assert_true(uart_give_break(&uart));
    assert_false(uart_give_break(&uart));
    uart_give_input(&uart, "h", 1);
    assert_false(uart_read(&uart, UART_LSR) & LSR_BI);
    assert_int_equal(uart_read(&uart, UART_DATA), 'a');
    assert_int_equal(uart_read(&uart, UART_IIR_FCR), IIR_LINE_STATUS);
    assert_int_equal(uart_read(&uart, UART_LSR) & (LSR_BI | LSR_DR), LSR_BI | LSR_DR);
    assert_int_equal(uart_read(&uart, UART_LSR) & (LSR_BI | LSR_DR), LSR_DR);
    assert_int_equal(uart_read(&uart, UART_DATA), 0);
    assert_int_equal(uart_read(&uart, UART_DATA), 'h');

    /* A guest that never looks at the line status does not hold the next break up. */
    assert_true(uart_give_break(&uart));
    assert_int_equal(uart_read(&uart, UART_DATA), 0);
    assert_true(uart_give_break(&uart));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_divisor_hides_behind_dlab),
        cmocka_unit_test(a_full_output_makes_the_transmitter_busy),
        cmocka_unit_test(the_transmit_interrupt_comes_on_enabling_and_after_each_byte),
        cmocka_unit_test(below_the_trigger_level_the_cause_is_a_time_out),
        cmocka_unit_test(loopback_shows_all_causes_in_their_order),
        cmocka_unit_test(without_the_fifo_an_overrun_replaces_the_byte),
        cmocka_unit_test(early_input_survives_a_driver_that_clears_the_receiver),
        cmocka_unit_test(a_guest_that_only_polls_gets_the_byte_it_was_shown),
        cmocka_unit_test(bytes_keep_their_order_in_both_directions_whatever_else_is_written),
        cmocka_unit_test(a_break_keeps_its_place_in_the_input_and_is_told_once),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
