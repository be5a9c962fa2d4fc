/* The UART's FIFOs and interrupts. Nothing can be printed in loopback, so the checks come after. */
#include "tests/guests/devices/devices.h"

#define DATA (SERIAL_PORT + UART_DATA)
#define IER  (SERIAL_PORT + UART_IER)
#define IIR  (SERIAL_PORT + UART_IIR_FCR)
#define FCR  (SERIAL_PORT + UART_IIR_FCR)
#define MCR  (SERIAL_PORT + UART_MCR)
#define LSR  (SERIAL_PORT + UART_LSR)

#define FCR_TRIGGER_8 (2 << FCR_TRIGGER_SHIFT | FCR_RESET_SEND | FCR_RESET_RECEIVE | FCR_ENABLE)
#define MCR_NO_OUT2   (MCR_DTR | MCR_RTS)
#define MCR_NORMAL    (MCR_NO_OUT2 | MCR_OUT2)

#define UART_VECTOR 0x54

/* The host sends this many bytes, the alphabet over and over. */
#define INPUT_SIZE 104

static const char *volatile to_send;
static volatile unsigned received;
static volatile unsigned received_wrong;
static volatile bool saw_remote_irr;

static void uart_restore(void)
{
    outb(FCR, 0);
    serial_init();
}

static void test_fifo(void)
{
    unsigned in_order = 0;

    serial_drain();
    outb(FCR, FCR_TRIGGER_8);
    outb(MCR, MCR_NORMAL | MCR_LOOP);
    outb(IER, IER_RECEIVE);
    outb(DATA, 0);

    bool times_out = WAIT_UNTIL(inb(IIR) == (IIR_FIFOS | IIR_TIMEOUT));

    for (uint8_t byte = 1; byte <= UART_FIFO_SIZE; byte++)
        outb(DATA, byte);

    bool overruns = WAIT_UNTIL(inb(LSR) & LSR_OE);
    bool triggers = inb(IIR) == (IIR_FIFOS | IIR_RECEIVE);

    while ((inb(LSR) & LSR_DR) && inb(DATA) == in_order)
        in_order++;
    uart_restore();
    check(times_out, "uart: a byte below the trigger level times out");
    check(triggers, "uart: a full FIFO interrupts");
    check(overruns, "uart: the 17th byte overruns");
    check_equal(in_order, UART_FIFO_SIZE, "uart: the FIFO keeps 16 bytes in order");
}

/* As in small kernels, this and the next move one byte an interrupt, and never read the IIR. */
static void send_next(struct trap_frame *frame)
{
    if (*to_send)
        outb(DATA, (uint8_t)*to_send++);
    else
        outb(IER, 0);
    irq_count(frame);
}

static void receive_next(struct trap_frame *frame)
{
    if (inb(LSR) & LSR_DR)
        received_wrong += inb(DATA) != 'a' + received++ % 26;
    irq_count(frame);
}

static void test_sending(unsigned vector, const char *line)
{
    irq_watch(vector);
    trap_set_handler(vector, send_next);
    to_send = line;
    outb(IER, IER_THRE);

    bool sent = irq_spin_for(vector, (unsigned)strlen(line) + 1);

    uart_restore();
    check(sent && !*to_send, "uart: sends a line by vector 0x%x", vector);
}

static void test_receiving(void)
{
    trap_set_handler(UART_VECTOR, receive_next);
    outb(IER, IER_RECEIVE);
    print("send the input\n");
    while (received < INPUT_SIZE)
        interrupts_wait();
    uart_restore();
    check_equal(received_wrong, 0, "uart: receives a long input by interrupt");
}

/* Removes the cause only the third time. */
static void ignore_twice(struct trap_frame *frame)
{
    saw_remote_irr = ioapic_read(irq_ioapic_entry(SERIAL_IRQ)) & APIC_REMOTE_IRR;
    if (irq_counts[frame->vector] >= 2)
        inb(IIR);
    irq_count(frame);
}

static void test_level(const char *route, unsigned vector)
{
    irq_watch(vector);
    trap_set_handler(vector, ignore_twice);
    serial_drain();
    outb(MCR, MCR_NO_OUT2);
    outb(IER, IER_THRE);

    unsigned without_out2 = irq_count_after(vector, 100);

    outb(MCR, MCR_NORMAL);
    irq_spin_for(vector, 3);

    unsigned count = irq_count_after(vector, 100);

    uart_restore();
    check_equal(without_out2, 0, "uart: OUT2 gates the line to the %s", route);
    check_equal(count, 3, "%s: a level interrupts until its cause is gone", route);
}

void test_uart(void)
{
    unsigned entry = irq_ioapic_entry(SERIAL_IRQ);

    check_equal(entry_uart_mcr, MCR_OUT2, "uart: OUT2 is set at the start");
    test_fifo();

    irq_use_pic(BIT(SERIAL_IRQ));
    test_sending(PIC_VECTOR(SERIAL_IRQ), "sent through the PIC\r\n");
    outb(PIC_ELCR, BIT(SERIAL_IRQ));
    test_level("pic", PIC_VECTOR(SERIAL_IRQ));
    outb(PIC_ELCR, 0);
    irq_use_pic(0);

    ioapic_route_irq(SERIAL_IRQ, UART_VECTOR);
    test_sending(UART_VECTOR, "sent through the I/O APIC\r\n");
    test_receiving();
    ioapic_write(entry, UART_VECTOR | APIC_LEVEL_TRIGGERED);
    test_level("ioapic", UART_VECTOR);
    check(saw_remote_irr && !(ioapic_read(entry) & APIC_REMOTE_IRR),
          "ioapic: Remote IRR is set until the EOI");
    ioapic_write(entry, APIC_MASKED);
}
