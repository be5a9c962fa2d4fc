/* A real 16550 UART, or an older one without FIFOs. Its owner locks it. */
#pragma once

#include "lib/base.h"
#include "lib/ring.h"
#include "lib/uart_bits.h"

#define SERIAL_NO_IRQ UINT8_MAX

struct serial {
    uint16_t port; /* 0: there is none */
    uint8_t irq;
    uint8_t fifo_size;
    uint32_t baud;
};

/*
 * Reads "off", or "com1" to "com4" or a port number and then perhaps ",BAUD" and ",IRQ", up to a
 * space or the end. Changes nothing if the text is wrong.
 */
MUST_CHECK bool serial_parse(struct serial *serial, const char *text);

/* Sets it to 8N1 with interrupts off. If no UART answers, clears the port and returns false. */
bool serial_start(struct serial *serial);

/* How many bytes serial_send() can take now. */
unsigned serial_room(const struct serial *serial);
void serial_send(const struct serial *serial, uint8_t byte);

/* Sends as much as there is room for. */
void serial_send_queued(const struct serial *serial, struct ring *queue);

/* Waits for room, but not for ever. */
void serial_send_waiting(const struct serial *serial, uint8_t byte);

/* Whether the last byte has left the line; and a bounded wait for that. */
bool serial_is_drained(const struct serial *serial);
void serial_drain(const struct serial *serial);

bool serial_receive(const struct serial *serial, uint8_t *byte);
void serial_set_interrupts(const struct serial *serial, bool on_input, bool on_room);
