/* A real 16550 UART, or an older one without FIFOs. The caller does any locking. */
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
    uint16_t port;               /* the first of its ports, or 0 */
    uint64_t address;            /* or else the physical address of its registers */
    volatile uint8_t *registers; /* a mapping of `address` */
    uint16_t width;              /* of an access to a register, in bytes */
    uint16_t stride;             /* bytes from one register to the next */
    uint8_t irq;                 /* an ISA line */
    uint8_t fifo_size;
    uint32_t baud;
    uint32_t clock; /* in Hz: 16 times its highest rate */

    /* For a UART whose port or address serial_open() has yet to read from a BAR. */
    bool on_pci;
    uint8_t bar;
    uint16_t requester;
    uint32_t offset;
};

static inline bool serial_exists(const struct serial *serial)
{
    return serial->port || serial->registers;
}

/* The bytes that a UART's registers take in memory. */
static inline uint64_t serial_size(const struct serial *serial)
{
    return (uint64_t)UART_PORTS * serial->stride;
}

/* Describes a PC's UART at `port`: 115200 baud, and the usual IRQ if it is COM1 to COM4. */
struct serial serial_at_port(uint16_t port);

/*
 * Reads the value of a boot option such as serial= (docs/booting.md), up to a space or the end.
 * Changes nothing if the text is wrong.
 */
MUST_CHECK bool serial_parse(struct serial *serial, const char *text);

/* Whether a UART's width, stride and address go together. */
bool serial_has_sound_layout(const struct serial *serial);

/* The divisor for a rate, or 0 if the clock cannot give that rate. */
uint16_t serial_divisor(uint32_t clock, uint32_t baud);

/* Sets a UART to 8N1 with interrupts off. If none answers, this and serial_exists() are false. */
bool serial_start(struct serial *serial);

/* How many bytes serial_send() can take now. */
unsigned serial_room(const struct serial *serial);
void serial_send(const struct serial *serial, uint8_t byte);

/* Sends as much as there is room for. */
void serial_send_queued(const struct serial *serial, struct ring *queue);

/* Waits for room, but not for ever. */
void serial_send_waiting(const struct serial *serial, uint8_t byte);

/* The first says whether the last byte has left the line; the second waits a while for that. */
bool serial_is_drained(const struct serial *serial);
void serial_drain(const struct serial *serial);

/* Takes a byte, and returns the line status that came with it; or returns 0. */
uint8_t serial_receive_status(const struct serial *serial, uint8_t *byte);

static inline bool serial_receive(const struct serial *serial, uint8_t *byte)
{
    return serial_receive_status(serial, byte);
}

void serial_set_interrupts(const struct serial *serial, bool on_input, bool on_room);
