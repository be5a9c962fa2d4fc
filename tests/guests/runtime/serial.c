/* Polled output and input on COM1. */
#include "lib/format.h"
#include "lib/spinlock.h"
#include "tests/guests/runtime/runtime.h"

#define UART_DATA (SERIAL_PORT + 0)
#define UART_IER  (SERIAL_PORT + 1)
#define UART_LCR  (SERIAL_PORT + 3)
#define UART_MCR  (SERIAL_PORT + 4)
#define UART_LSR  (SERIAL_PORT + 5)

#define IER_RECEIVED     0x01
#define LCR_8N1          0x03
#define LCR_DLAB         0x80
#define MCR_DTR_RTS_OUT2 0x0b
#define LSR_DR           0x01
#define LSR_THRE         0x20
#define LSR_TEMT         0x40
#define DIVISOR_115200   1

#define TEXT_SIZE 256

static struct spinlock print_lock;

void serial_init(void)
{
    outb(UART_LCR, LCR_DLAB);
    outb(UART_DATA, DIVISOR_115200);
    outb(UART_IER, 0);
    outb(UART_LCR, LCR_8N1);
    outb(UART_IER, 0);
    outb(UART_MCR, MCR_DTR_RTS_OUT2);
}

static void wait_for_status(uint8_t bit)
{
    while (!(inb(UART_LSR) & bit))
        cpu_relax();
}

void serial_put(uint8_t byte)
{
    wait_for_status(LSR_THRE);
    outb(UART_DATA, byte);
}

int serial_get(void)
{
    return inb(UART_LSR) & LSR_DR ? inb(UART_DATA) : -1;
}

void serial_enable_interrupt(void)
{
    outb(UART_IER, IER_RECEIVED);
}

void serial_drain(void)
{
    wait_for_status(LSR_TEMT);
}

void print(const char *pattern, ...)
{
    char text[TEXT_SIZE];
    va_list arguments;
    uint64_t flags = read_rflags();

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);

    interrupts_disable();
    spin_lock(&print_lock);
    for (const char *at = text; *at; at++) {
        if (*at == '\n')
            serial_put('\r');
        serial_put((uint8_t)*at);
    }
    spin_unlock(&print_lock);
    if (flags & RFLAGS_IF)
        interrupts_enable();
}

void panic(const char *pattern, ...)
{
    char text[TEXT_SIZE];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    print("guest panic: %s\n", text);
    power_off();
}
