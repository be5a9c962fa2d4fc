/* Counting interrupts, and waiting for them. */
#include "tests/guests/devices/devices.h"

volatile unsigned irq_counts[VECTOR_COUNT];
volatile uint64_t irq_times[VECTOR_COUNT];

void irq_count(struct trap_frame *frame)
{
    irq_times[frame->vector] = rdtsc();
    irq_counts[frame->vector]++;
    if (frame->vector >= PIC_VECTOR(8))
        apic_eoi();
    else if (frame->vector >= PIC_VECTOR(0))
        outb(PIC_MASTER, PIC_EOI);
}

void irq_watch(unsigned vector)
{
    trap_set_handler(vector, irq_count);
    interrupts_poll();
    irq_counts[vector] = 0;
}

bool irq_spin_for(unsigned vector, unsigned count)
{
    interrupts_enable();

    bool arrived = WAIT_UNTIL(irq_counts[vector] >= count);

    interrupts_disable();
    return arrived;
}

void irq_halt_for(unsigned vector, unsigned count)
{
    while (irq_counts[vector] < count)
        interrupts_wait();
}

unsigned irq_count_after(unsigned vector, uint64_t microseconds)
{
    interrupts_enable();
    time_delay(microseconds);
    interrupts_disable();
    return irq_counts[vector];
}

void irq_use_pic(uint8_t irqs)
{
    outb(PIC_MASTER, PIC_ICW1);
    outb(PIC_MASTER + PIC_DATA, PIC_VECTOR(0));
    outb(PIC_MASTER + PIC_DATA, BIT(PIC_SLAVE_IRQ));
    outb(PIC_MASTER + PIC_DATA, PIC_ICW4);
    outb(PIC_MASTER + PIC_DATA, (uint8_t)~irqs);
}

unsigned irq_ioapic_entry(unsigned irq)
{
    uint32_t flags;

    return IOAPIC_REDTBL + 2 * firmware_irq_pin(irq, &flags);
}
