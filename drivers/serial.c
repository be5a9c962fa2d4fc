/* A real 16550 UART. */
#include "drivers/serial.h"

#include "lib/parse.h"
#include "lib/pic_bits.h"
#include "lib/x86.h"

#define TOP_BAUD 115200

/* A port read takes about a microsecond, so this outlasts a full FIFO at 300 baud. */
#define PATIENCE 1000000

static const struct {
    uint16_t port;
    uint8_t irq;
} com_ports[] = {{0x3f8, 4}, {0x2f8, 3}, {0x3e8, 4}, {0x2e8, 3}};

static bool parse_port(const char **text, uint64_t *port)
{
    uint64_t number;

    if (parse_word(text, "off")) {
        *port = 0;
        return true;
    }
    if (!parse_word(text, "com") && !parse_word(text, "COM"))
        return parse_number(text, port) && *port <= UINT16_MAX - UART_PORTS;
    if (!parse_number(text, &number) || number < 1 || number > ARRAY_SIZE(com_ports))
        return false;
    *port = com_ports[number - 1].port;
    return true;
}

bool serial_parse(struct serial *serial, const char *text)
{
    uint64_t port;
    uint64_t baud = TOP_BAUD;
    uint64_t irq = SERIAL_NO_IRQ;

    if (!parse_port(&text, &port))
        return false;
    for (size_t i = 0; i < ARRAY_SIZE(com_ports); i++) {
        if (com_ports[i].port == port)
            irq = com_ports[i].irq;
    }
    if (parse_word(&text, ",") && (!parse_number(&text, &baud) || baud < 2 || TOP_BAUD % baud))
        return false;
    if (parse_word(&text, ",") && (!parse_number(&text, &irq) || irq >= ISA_IRQS))
        return false;
    if (*text && *text != ' ')
        return false;
    *serial = (struct serial){.port = (uint16_t)port, .irq = (uint8_t)irq, .baud = (uint32_t)baud};
    return true;
}

static uint8_t get(const struct serial *serial, enum uart_register reg)
{
    return inb((uint16_t)(serial->port + reg));
}

static void set(const struct serial *serial, enum uart_register reg, uint8_t value)
{
    outb((uint16_t)(serial->port + reg), value);
}

static void wait_for(const struct serial *serial, uint8_t status)
{
    for (unsigned i = 0; i < PATIENCE && !(get(serial, UART_LSR) & status); i++)
        cpu_relax();
}

bool serial_start(struct serial *serial)
{
    uint32_t divisor;

    if (!serial->port)
        return false;
    divisor = TOP_BAUD / serial->baud;
    serial_drain(serial); /* the boot loader's last words */
    set(serial, UART_LCR, LCR_DLAB);
    set(serial, UART_DIVISOR_LOW, (uint8_t)divisor);
    set(serial, UART_DIVISOR_HIGH, (uint8_t)(divisor >> 8));
    set(serial, UART_LCR, LCR_8N1);
    set(serial, UART_IER, 0);
    set(serial, UART_IIR_FCR, FCR_ENABLE | FCR_RESET_RECEIVE | FCR_RESET_SEND);
    set(serial, UART_MCR, MCR_DTR | MCR_RTS | MCR_OUT2);
    if (get(serial, UART_LCR) != LCR_8N1) {
        serial->port = 0;
        return false;
    }
    serial->fifo_size = (get(serial, UART_IIR_FCR) & IIR_FIFOS) == IIR_FIFOS ? UART_FIFO_SIZE : 1;
    return true;
}

unsigned serial_room(const struct serial *serial)
{
    return get(serial, UART_LSR) & LSR_THRE ? serial->fifo_size : 0;
}

void serial_send(const struct serial *serial, uint8_t byte)
{
    set(serial, UART_DATA, byte);
}

void serial_send_queued(const struct serial *serial, struct ring *queue)
{
    unsigned room;
    uint8_t byte;

    while (ring_used(queue) && (room = serial_room(serial))) {
        while (room-- && ring_get(queue, &byte, 1))
            serial_send(serial, byte);
    }
}

void serial_send_waiting(const struct serial *serial, uint8_t byte)
{
    wait_for(serial, LSR_THRE);
    serial_send(serial, byte);
}

bool serial_is_drained(const struct serial *serial)
{
    return get(serial, UART_LSR) & LSR_TEMT;
}

void serial_drain(const struct serial *serial)
{
    wait_for(serial, LSR_TEMT);
}

bool serial_receive(const struct serial *serial, uint8_t *byte)
{
    if (!(get(serial, UART_LSR) & LSR_DR))
        return false;
    *byte = get(serial, UART_DATA);
    return true;
}

void serial_set_interrupts(const struct serial *serial, bool on_input, bool on_room)
{
    set(serial, UART_IER, (uint8_t)((on_input ? IER_RECEIVE : 0) | (on_room ? IER_THRE : 0)));
}
