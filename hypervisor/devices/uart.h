/*
 * A 16550A UART without a clock: a byte is sent at once, and a receive time-out is due at once.
 * The caller serialises all calls, and looks at uart_interrupt() after each.
 *
 * Input waits "on the wire" and shows only while the guest listens: it has enabled the receive
 * interrupt, raised RTS, or keeps polling the line status. A FIFO reset does not lose it. So text
 * that is piped in before a kernel has opened its console arrives whole.
 */
#pragma once

#include "ephor/state.h"
#include "lib/ring.h"
#include "lib/uart_bits.h"

struct uart {
    struct ephor_uart chip;
    uint64_t dropped; /* bytes written while the output was full; for anyone to read */
    uint8_t polls;    /* reads of the LSR since the last write to any register */
    bool input_shown; /* the guest has seen "data ready", so the next byte must be there */
    bool has_break;   /* that the guest has not been told of: the zero at `break_at` in the input */
    uint32_t break_at;
    struct ring output;
    struct ring input;
};

/* Also empties the output and the input. */
void uart_reset(struct uart *uart);

/*
 * `reg` is below UART_PORTS. The transmitter reads as busy while the output has no room for a
 * FIFO's worth. A write returns true if the output has just stopped being empty.
 */
uint8_t uart_read(struct uart *uart, unsigned reg);
bool uart_write(struct uart *uart, unsigned reg, uint8_t value);

/* The level of the IRQ line, which a PC gates by OUT2. */
bool uart_interrupt(const struct uart *uart);

/*
 * Whether an access to `reg` moves a byte. On a real UART the next byte takes time, in which the
 * IRQ line is low: the caller lowers the line first, so that each byte can have its edge.
 */
bool uart_moves_byte(const struct uart *uart, unsigned reg);

/* The other end of the wire. Each moves as many bytes as it can, and returns how many. */
size_t uart_take_output(struct uart *uart, void *buffer, size_t size);
size_t uart_give_input(struct uart *uart, const void *buffer, size_t size);

/* Sends a break after the input so far. False while the input is full, or holds another break. */
bool uart_give_break(struct uart *uart);
