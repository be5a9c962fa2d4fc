/* Polled output and input on COM1. */
#include "lib/format.h"
#include "lib/spinlock.h"
#include "tests/guests/runtime/runtime.h"

#define DIVISOR_115200 1
#define TEXT_SIZE      256

static struct spinlock print_lock;

void serial_init(void)
{
    outb(SERIAL_PORT + UART_LCR, LCR_DLAB);
    outb(SERIAL_PORT + UART_DIVISOR_LOW, DIVISOR_115200);
    outb(SERIAL_PORT + UART_DIVISOR_HIGH, 0);
    outb(SERIAL_PORT + UART_LCR, LCR_8N1);
    outb(SERIAL_PORT + UART_IER, 0);
    outb(SERIAL_PORT + UART_MCR, MCR_DTR | MCR_RTS | MCR_OUT2);
}

static void wait_for_status(uint8_t bit)
{
    while (!(inb(SERIAL_PORT + UART_LSR) & bit))
        cpu_relax();
}

void serial_put(uint8_t byte)
{
    wait_for_status(LSR_THRE);
    outb(SERIAL_PORT + UART_DATA, byte);
}

int serial_get(void)
{
    return inb(SERIAL_PORT + UART_LSR) & LSR_DR ? inb(SERIAL_PORT + UART_DATA) : -1;
}

void serial_enable_interrupt(void)
{
    outb(SERIAL_PORT + UART_IER, IER_RECEIVE);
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
