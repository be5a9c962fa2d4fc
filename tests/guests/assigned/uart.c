/* The machine's COM2, through `ports` and `irq`. */
#include "tests/guests/assigned/assigned.h"

#define COM2     0x2f8
#define COM2_IRQ 3

/* The test finds far fewer exits than this. */
#define ACCESSES 100000

static void serve_uart(void)
{
    inb(COM2 + UART_IIR_FCR);
    outb(COM2 + UART_IER, 0);
}

static bool interrupts_twice(unsigned vector)
{
    count_vector(vector, serve_uart);
    for (unsigned count = 1; count <= 2; count++) {
        outb(COM2 + UART_IER, IER_THRE);
        if (!WAIT_UNTIL(arrivals[vector] == count))
            return false;
    }
    return true;
}

void check_uart(void)
{
    unsigned kept = 0;

    for (unsigned i = 0; i < ACCESSES / 2; i++) {
        outb(COM2 + UART_SCRATCH, (uint8_t)i);
        kept += inb(COM2 + UART_SCRATCH) == (uint8_t)i;
    }
    check_equal(kept, ACCESSES / 2, "ports: the UART keeps what is written");
    check_equal(inw(COM2 + UART_SCRATCH), UINT16_MAX,
                "ports: an access past their end reaches nothing");

    outb(COM2 + UART_MCR, MCR_OUT2);
    ioapic_route_irq(COM2_IRQ, VECTOR_FIRST);
    check(interrupts_twice(VECTOR_FIRST), "irq: it comes through the I/O APIC");
    ioapic_write(IOAPIC_REDTBL + 2 * COM2_IRQ, APIC_MASKED);
    pic_open(COM2_IRQ, false);
    check(interrupts_twice(VECTOR_PIC + COM2_IRQ), "irq: it comes through the PIC");
}

void check_no_uart(void)
{
    outb(COM2 + UART_SCRATCH, 0);
    check_equal(inb(COM2 + UART_SCRATCH), UINT8_MAX,
                "ports: another partition does not reach them");
}
