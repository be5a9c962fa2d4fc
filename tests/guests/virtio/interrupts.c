/* A device's interrupts: INTx through the I/O APIC and through the PIC, and MSI-X. */
#include "tests/guests/virtio/topics.h"

#define VECTOR_INTX 0x50
#define VECTOR_MSIX 0x51

static struct driver entropy;
static struct driver_queue queue;
static volatile unsigned taken;

/* It lets the first one pass, to see that the line stays high. */
static void on_intx(struct trap_frame *frame)
{
    (void)frame;
    if (++taken > 1)
        io_read(entropy.isr, 0, 1);
    apic_eoi();
}

static void on_message(struct trap_frame *frame)
{
    (void)frame;
    taken++;
    apic_eoi();
}

static void cause_interrupt(void)
{
    static uint8_t byte;

    draw_entropy(&queue, &byte, 1);
}

/* On a busy host, a sleep may be over before it has let any interrupt in. */
static void expect_interrupts(unsigned expected, const char *name)
{
    taken = 0;
    interrupts_enable();
    WAIT_UNTIL(taken >= expected);
    time_sleep(1000);
    interrupts_disable();
    check_equal(taken, expected, name);
}

static bool pic_sees(unsigned irq)
{
    outb(PIC_SLAVE, PIC_READ_IRR);
    return inb(PIC_SLAVE) & BIT(irq - PIC_LINES);
}

static void check_intx(void)
{
    unsigned irq = pci_read(entropy.slot, PCI_INTERRUPT_LINE, 1);

    outb(PIC_ELCR + 1, (uint8_t)BIT(irq - PIC_LINES));
    cause_interrupt();
    check(pic_sees(irq), "interrupts: INTx reaches the PIC");
    io_read(entropy.isr, 0, 1);
    check(!pic_sees(irq), "interrupts: reading the ISR lowers it");

    trap_set_handler(VECTOR_INTX, on_intx);
    ioapic_write(IOAPIC_REDTBL + 2 * irq, VECTOR_INTX | APIC_LEVEL_TRIGGERED);
    cause_interrupt();
    expect_interrupts(2, "interrupts: INTx is a level on the I/O APIC");
    ioapic_write(IOAPIC_REDTBL + 2 * irq, APIC_MASKED);
}

static void check_msix(void)
{
    unsigned control = pci_find_capability(entropy.slot, PCI_CAPABILITY_MSIX, 0) + PCI_MSIX_CONTROL;

    trap_set_handler(VECTOR_MSIX, on_message);
    pci_route_msix(entropy.slot, 1, VECTOR_MSIX);
    cause_interrupt();
    expect_interrupts(1, "interrupts: a message arrives");
    pci_write(entropy.slot, control, 2, PCI_MSIX_ENABLE | PCI_MSIX_FUNCTION_MASK);
    cause_interrupt();
    expect_interrupts(0, "interrupts: a masked one waits");
    pci_write(entropy.slot, control, 2, PCI_MSIX_ENABLE);
    expect_interrupts(1, "interrupts: and arrives when it is unmasked");
    pci_write(entropy.slot, control, 2, 0);
}

void check_interrupts(void)
{
    find_device(&entropy, VIRTIO_ID_ENTROPY);
    driver_open(&entropy, 0, &queue, QUEUE_SIZE);
    check_intx();
    check_msix();
}
