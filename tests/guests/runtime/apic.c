/* Access to the local APIC and the I/O APIC. */
#include "ephor/pc.h"
#include "tests/guests/runtime/runtime.h"

#define REGISTER_STRIDE 16

static enum apic_mode modes[MAX_CPUS];

void apic_enable(enum apic_mode mode)
{
    uint64_t base = rdmsr(MSR_APIC_BASE);
    uint64_t disabled = base & ~(APIC_BASE_EN | APIC_BASE_EXTD);

    /* The only way back from x2APIC mode is through the disabled state. */
    if (mode == XAPIC && (base & APIC_BASE_EXTD))
        wrmsr(MSR_APIC_BASE, disabled);
    if (mode == XAPIC || !(base & APIC_BASE_EN))
        wrmsr(MSR_APIC_BASE, disabled | APIC_BASE_EN);
    if (mode == X2APIC)
        wrmsr(MSR_APIC_BASE, disabled | APIC_BASE_EN | APIC_BASE_EXTD);
    modes[cpu_index()] = mode;
    trap_set_handler(VECTOR_SPURIOUS, trap_ignore);
    apic_write(APIC_SVR, APIC_SVR_ENABLE | VECTOR_SPURIOUS);
}

enum apic_mode apic_current_mode(void)
{
    return modes[cpu_index()];
}

static volatile uint32_t *xapic_register(enum apic_register reg)
{
    return (volatile uint32_t *)(EPHOR_PC_LAPIC + reg * REGISTER_STRIDE);
}

uint32_t apic_read(enum apic_register reg)
{
    if (apic_current_mode() == X2APIC)
        return (uint32_t)rdmsr(MSR_X2APIC_FIRST + reg);
    return *xapic_register(reg);
}

void apic_write(enum apic_register reg, uint32_t value)
{
    if (apic_current_mode() == X2APIC)
        wrmsr(MSR_X2APIC_FIRST + reg, value);
    else
        *xapic_register(reg) = value;
}

void apic_eoi(void)
{
    apic_write(APIC_EOI, 0);
}

void apic_send(uint32_t destination, uint32_t command)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    if (apic_current_mode() == X2APIC) {
        wrmsr(MSR_X2APIC_FIRST + APIC_ICR, (uint64_t)destination << 32 | command);
        return;
    }
    apic_write(APIC_ICR_HIGH, destination << XAPIC_ID_SHIFT);
    apic_write(APIC_ICR, command);
}

static volatile uint32_t *ioapic_select(unsigned reg)
{
    *(volatile uint32_t *)(EPHOR_PC_IOAPIC + IOAPIC_IOREGSEL) = reg;
    return (volatile uint32_t *)(EPHOR_PC_IOAPIC + IOAPIC_IOWIN);
}

uint32_t ioapic_read(unsigned reg)
{
    return *ioapic_select(reg);
}

void ioapic_write(unsigned reg, uint32_t value)
{
    *ioapic_select(reg) = value;
}

void ioapic_route_irq(unsigned irq, unsigned vector)
{
    uint32_t flags;
    unsigned entry = IOAPIC_REDTBL + 2 * firmware_irq_pin(irq, &flags);

    ioapic_write(entry + 1, 0);
    ioapic_write(entry, flags | vector);
}
