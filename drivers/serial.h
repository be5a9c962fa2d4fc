/* A real 16550 UART, or an older one without FIFOs. Its owner locks it. */
#pragma once

#include "lib/base.h"
#include "lib/ring.h"
#include "lib/uart_bits.h"

#define SERIAL_NO_IRQ    UINT8_MAX
#define SERIAL_KEEP_BAUD 0 /* the divisor stays as the firmware set it */
#define SERIAL_PC_CLOCK  1843200
#define SERIAL_LAST_PORT (UINT16_MAX - UART_PORTS)

/* For a message about a text that serial_parse() refuses. */
#define SERIAL_SYNTAX                                                                              \
    "off, com1 to com4, a port, mmio:ADDRESS or pci:BB:DD.F, then ,BAUD and ,IRQ and settings "    \
    "such as ,clock=HZ that suit them"

struct serial {
    uint16_t port;               /* the first of its ports; or 0, and then perhaps: */
    uint64_t address;            /* physical, of its registers in memory */
    volatile uint8_t *registers; /* a mapping of those */
    uint16_t width;              /* of an access to them, in bytes */
    uint16_t stride;             /* from one to the next */
    uint8_t irq;                 /* an ISA line */
    uint8_t fifo_size;
    uint32_t baud;
    uint32_t clock; /* in Hz: 16 times its highest rate */

    /* For one whose port or address serial_open() has yet to read from a BAR. */
    bool on_pci;
    uint8_t bar;
    uint16_t requester;
    uint32_t offset;
};

static inline bool serial_exists(const struct serial *serial)
{
    return serial->port || serial->registers;
}

/* Of its registers in memory. */
static inline uint64_t serial_size(const struct serial *serial)
{
    return (uint64_t)UART_PORTS * serial->stride;
}

/* One like the PC's own, at 115200 baud, and with the usual line if it is one of them. */
struct serial serial_at_port(uint16_t port);

/*
 * Reads the value of a boot option such as serial= (docs/booting.md), up to a space or the end.
 * Changes nothing if the text is wrong.
 */
MUST_CHECK bool serial_parse(struct serial *serial, const char *text);

/* Whether its width, stride and address go together. */
bool serial_has_sound_layout(const struct serial *serial);

/* 0 if the clock cannot give that rate. */
uint16_t serial_divisor(uint32_t clock, uint32_t baud);

/* Sets it to 8N1 with interrupts off. If no UART answers, it ceases to exist: returns false. */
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
