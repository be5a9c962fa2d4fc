/* The real local APIC (Intel SDM volume 3, "Advanced Programmable Interrupt Controller"). */
#include "drivers/apic.h"

#include "lib/x86.h"
#include "lib/x86_bits.h"

#define XAPIC_BROADCAST 0xff
#define WORDS_APART     4

static volatile uint32_t *xapic;

uint64_t apic_address(void)
{
    return rdmsr(MSR_APIC_BASE) & PTE_ADDRESS;
}

void apic_choose_mode(volatile void *registers)
{
    xapic = registers;
}

uint32_t apic_read(enum apic_register reg)
{
    return xapic ? xapic[(size_t)reg * WORDS_APART] : (uint32_t)rdmsr(MSR_X2APIC_FIRST + reg);
}

void apic_write(enum apic_register reg, uint32_t value)
{
    if (xapic)
        xapic[(size_t)reg * WORDS_APART] = value;
    else
        wrmsr(MSR_X2APIC_FIRST + reg, value);
}

/* An interrupt that the firmware left in service would block those of lower priority. */
static void end_stale_interrupts(void)
{
    for (unsigned word = VECTOR_COUNT / 32; word-- > 0;) {
        for (uint32_t left = apic_read(APIC_ISR + word); left; left &= left - 1)
            apic_write(APIC_EOI, 0);
    }
}

void apic_start(void)
{
    uint64_t base = rdmsr(MSR_APIC_BASE) | APIC_BASE_EN;

    /*
     * A disabled APIC must enter xAPIC mode before x2APIC mode (Intel SDM volume 3, "x2APIC State
     * Transitions").
     */
    wrmsr(MSR_APIC_BASE, base);
    if (!xapic)
        wrmsr(MSR_APIC_BASE, base | APIC_BASE_EXTD);
    apic_write(APIC_SVR, APIC_SVR_ENABLE | APIC_SPURIOUS_VECTOR);
    apic_write(APIC_TPR, 0);
    apic_write(APIC_LVT_TIMER, APIC_MASKED);
    apic_write(APIC_LVT_LINT0, APIC_MASKED);
    apic_write(APIC_LVT_ERROR, APIC_MASKED);
    apic_write(APIC_TIMER_DIVIDE, APIC_DIVIDE_BY_1);
    end_stale_interrupts();
}

uint32_t apic_id(void)
{
    return xapic ? apic_read(APIC_ID) >> XAPIC_ID_SHIFT : apic_read(APIC_ID);
}

bool apic_is_pending(uint8_t vector)
{
    return apic_read(APIC_IRR + vector / 32) & BIT(vector % 32);
}

bool apic_can_reach(uint32_t id)
{
    return id < (xapic ? XAPIC_BROADCAST : UINT32_MAX);
}

void apic_send(uint32_t id, enum apic_delivery delivery, uint8_t vector)
{
    uint32_t command = APIC_ASSERT | (uint32_t)delivery << APIC_DELIVERY_SHIFT | vector;

    /*
     * A write to an x2APIC MSR does not serialize, so the IPI could overtake the stores that it
     * announces (Intel SDM volume 3, "MSR Access in x2APIC Mode").
     */
    __asm__ volatile("mfence; lfence" : : : "memory");
    if (!xapic) {
        wrmsr(MSR_X2APIC_FIRST + APIC_ICR, (uint64_t)id << 32 | command);
        return;
    }
    while (apic_read(APIC_ICR) & APIC_SEND_PENDING)
        cpu_relax();
    apic_write(APIC_ICR_HIGH, id << XAPIC_ID_SHIFT);
    apic_write(APIC_ICR, command);
}
