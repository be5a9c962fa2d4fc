/* The kernel's own messages. */
#include "guests/lacon/kernel/log.h"

#include "drivers/serial.h"
#include "lib/descriptors.h"
#include "lib/format.h"
#include "lib/x86.h"

#define LINE_SIZE 160

static struct serial serial;

void log_init(void)
{
    if (serial_parse(&serial, "com1"))
        serial_start(&serial);
}

static void send(const char *text)
{
    for (; serial.port && *text; text++)
        serial_send_waiting(&serial, (uint8_t)*text);
}

static void send_line(const char *pattern, va_list arguments)
{
    char line[LINE_SIZE];

    format_list(line, sizeof(line), pattern, arguments);
    send(line);
    send("\r\n");
    if (serial.port)
        serial_drain(&serial);
}

void log_line(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    send_line(pattern, arguments);
    va_end(arguments);
}

void panic(const char *pattern, ...)
{
    static const struct table_pointer no_idt;
    va_list arguments;

    send("Lacon panic: ");
    va_start(arguments, pattern);
    send_line(pattern, arguments);
    va_end(arguments);
    __asm__ volatile("lidt %0" : : "m"(no_idt));
    __builtin_trap();
}
