/* A real 16550 UART. */
#include "drivers/serial.h"

#include "lib/ascii_digit.h"
#include "lib/parse.h"
#include "lib/pci_access.h"
#include "lib/pic_bits.h"
#include "lib/x86.h"

#define TOP_BAUD       115200
#define CLOCKS_PER_BIT 16
#define MAX_STRIDE     (PAGE_SIZE / UART_PORTS)

/* Two ends whose rates differ by a 50th still understand each other. */
#define BAUD_TOLERANCE 50

/* A port read takes about a microsecond, so this outlasts a full FIFO at 300 baud. */
#define PATIENCE 1000000

static const struct {
    uint16_t port;
    uint8_t irq;
} com_ports[] = {{0x3f8, 4}, {0x2f8, 3}, {0x3e8, 4}, {0x2e8, 3}};

struct serial serial_at_port(uint16_t port)
{
    struct serial serial = {.port = port,
                            .width = 1,
                            .stride = 1,
                            .irq = SERIAL_NO_IRQ,
                            .baud = TOP_BAUD,
                            .clock = SERIAL_PC_CLOCK};

    for (size_t i = 0; i < ARRAY_SIZE(com_ports); i++) {
        if (com_ports[i].port == port)
            serial.irq = com_ports[i].irq;
    }
    return serial;
}

bool serial_has_sound_layout(const struct serial *serial)
{
    if (serial->port)
        return serial->width == 1 && serial->stride == 1;
    return is_power_of_two(serial->width) && serial->width <= sizeof(uint32_t) &&
           serial->stride >= serial->width && serial->stride <= MAX_STRIDE &&
           is_aligned(serial->address | serial->stride, serial->width);
}

uint16_t serial_divisor(uint32_t clock, uint32_t baud)
{
    uint64_t step = (uint64_t)baud * CLOCKS_PER_BIT;
    uint64_t divisor = step ? (clock + step / 2) / step : 0;
    uint64_t error = max_u64(clock, divisor * step) - min_u64(clock, divisor * step);

    /* The PC's clock gives every usual rate exactly, so an inexact rate is a typing mistake. */
    if (divisor > UINT16_MAX || error > (clock == SERIAL_PC_CLOCK ? 0 : clock / BAUD_TOLERANCE))
        return 0;
    return (uint16_t)divisor;
}

/* A part of a PCI address, which is hexadecimal without a prefix. */
static bool parse_part(const char **text, const char *before, unsigned count, uint16_t *requester)
{
    unsigned part = 0;

    if (!parse_word(text, before) || ascii_digit_value(**text) >= 16)
        return false;
    for (; part < count && ascii_digit_value(**text) < 16; ++*text)
        part = part * 16 + ascii_digit_value(**text);
    *requester = (uint16_t)(*requester * count + part);
    return part < count;
}

static bool parse_place(const char **text, struct serial *serial)
{
    uint64_t number;

    *serial = serial_at_port(0);
    if (parse_word(text, "off"))
        return true;
    if (parse_word(text, "mmio:"))
        return parse_number(text, &serial->address) && serial->address;
    serial->on_pci = parse_word(text, "pci");
    if (serial->on_pci)
        return parse_part(text, ":", UINT8_MAX + 1, &serial->requester) &&
               parse_part(text, ":", PCI_SLOTS, &serial->requester) &&
               parse_part(text, ".", PCI_FUNCTIONS, &serial->requester);
    if (parse_word(text, "com") || parse_word(text, "COM")) {
        if (!parse_number(text, &number) || number < 1 || number > ARRAY_SIZE(com_ports))
            return false;
        number = com_ports[number - 1].port;
    } else if (!parse_number(text, &number) || number > SERIAL_LAST_PORT) {
        return false;
    }
    *serial = serial_at_port((uint16_t)number);
    return true;
}

/* Takes `lead` and a number from 0 to `most`. If they are not there, `*text` stays as it is. */
static bool parse_setting(const char **text, const char *lead, uint32_t most, uint64_t *value)
{
    const char *cursor = *text;

    if (!parse_word(&cursor, lead) || !parse_number(&cursor, value) || *value > most)
        return false;
    *text = cursor;
    return true;
}

/* Leaves `*text` at the first setting that it does not understand. */
static void parse_settings(const char **text, struct serial *serial)
{
    for (uint64_t value;;) {
        if (parse_setting(text, ",clock=", UINT32_MAX, &value))
            serial->clock = (uint32_t)value;
        else if (parse_setting(text, ",width=", MAX_STRIDE, &value))
            serial->width = (uint16_t)value;
        else if (parse_setting(text, ",stride=", MAX_STRIDE, &value))
            serial->stride = (uint16_t)value;
        else if (serial->on_pci && parse_setting(text, ",bar=", PCI_BARS - 1, &value))
            serial->bar = (uint8_t)value;
        else if (serial->on_pci && parse_setting(text, ",offset=", UINT32_MAX, &value))
            serial->offset = (uint32_t)value;
        else
            return;
    }
}

bool serial_parse(struct serial *serial, const char *text)
{
    struct serial found;
    uint64_t value;
    bool keeps_baud;

    if (!parse_place(&text, &found))
        return false;
    keeps_baud = parse_word(&text, ",keep");
    if (keeps_baud)
        found.baud = SERIAL_KEEP_BAUD;
    else if (parse_setting(&text, ",", UINT32_MAX, &value))
        found.baud = (uint32_t)value;
    if (parse_setting(&text, ",", ISA_IRQS - 1, &value))
        found.irq = (uint8_t)value;
    found.stride = 0;
    parse_settings(&text, &found);
    if (!found.stride)
        found.stride = found.width;
    if ((*text && *text != ' ') || !serial_has_sound_layout(&found) ||
        !(keeps_baud || serial_divisor(found.clock, found.baud)))
        return false;
    *serial = found;
    return true;
}

static uint8_t get(const struct serial *serial, enum uart_register reg)
{
    const volatile void *at;

    if (!serial->registers)
        return inb((uint16_t)(serial->port + reg));
    at = serial->registers + (size_t)reg * serial->stride;
    if (serial->width == sizeof(uint32_t))
        return (uint8_t)(*(const volatile uint32_t *)at);
    if (serial->width == sizeof(uint16_t))
        return (uint8_t)(*(const volatile uint16_t *)at);
    return *(const volatile uint8_t *)at;
}

static void set(const struct serial *serial, enum uart_register reg, uint8_t value)
{
    volatile void *at;

    if (!serial->registers) {
        outb((uint16_t)(serial->port + reg), value);
        return;
    }
    at = serial->registers + (size_t)reg * serial->stride;
    if (serial->width == sizeof(uint32_t))
        *(volatile uint32_t *)at = value;
    else if (serial->width == sizeof(uint16_t))
        *(volatile uint16_t *)at = value;
    else
        *(volatile uint8_t *)at = value;
}

static void wait_for(const struct serial *serial, uint8_t status)
{
    for (unsigned i = 0; i < PATIENCE && !(get(serial, UART_LSR) & status); i++)
        cpu_relax();
}

/*
 * Whether the registers look like those of an idle UART. A wrong address may belong to any device,
 * so nothing is written to a UART in memory before this holds.
 */
static bool looks_idle(const struct serial *serial)
{
    uint8_t status = get(serial, UART_LSR);

    return status != UINT8_MAX && (status & LSR_THRE) && (status & LSR_TEMT);
}

static void set_rate(const struct serial *serial)
{
    uint16_t divisor = serial_divisor(serial->clock, serial->baud);

    set(serial, UART_LCR, LCR_DLAB);
    /* A UART that the firmware has never used has a divisor of 0, and would send nothing. */
    if (!divisor && !get(serial, UART_DIVISOR_LOW) && !get(serial, UART_DIVISOR_HIGH))
        divisor = (uint16_t)max_u64(serial_divisor(serial->clock, TOP_BAUD), 1);
    if (divisor) {
        set(serial, UART_DIVISOR_LOW, (uint8_t)divisor);
        set(serial, UART_DIVISOR_HIGH, (uint8_t)(divisor >> 8));
    }
    set(serial, UART_LCR, LCR_8N1);
}

static bool set_up(const struct serial *serial)
{
    serial_drain(serial); /* let the boot loader's last output leave */
    if (serial->registers && !looks_idle(serial))
        return false;
    /* This comes first, since a DesignWare UART ignores writes to LCR while it holds input. */
    set(serial, UART_IIR_FCR, FCR_ENABLE | FCR_RESET_RECEIVE | FCR_RESET_SEND);
    set_rate(serial);
    set(serial, UART_IER, 0);
    set(serial, UART_MCR, MCR_DTR | MCR_RTS | MCR_OUT2);
    return get(serial, UART_LCR) == LCR_8N1;
}

bool serial_start(struct serial *serial)
{
    if (!serial_exists(serial) || !set_up(serial)) {
        serial->port = 0;
        serial->registers = NULL;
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

uint8_t serial_receive_status(const struct serial *serial, uint8_t *byte)
{
    uint8_t status = get(serial, UART_LSR);

    if (!(status & LSR_DR))
        return 0;
    *byte = get(serial, UART_DATA);
    return status;
}

void serial_set_interrupts(const struct serial *serial, bool on_input, bool on_room)
{
    set(serial, UART_IER, (uint8_t)((on_input ? IER_RECEIVE : 0) | (on_room ? IER_THRE : 0)));
}
