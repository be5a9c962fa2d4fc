/* Real interrupts. */
#include "hypervisor/cpu/interrupts.h"

#include "drivers/apic.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/upcalls.h"

void interrupts_kick_self(void)
{
    interrupts_kick(this_cpu(), INTERRUPT_KICK);
    while (!apic_is_pending(INTERRUPT_KICK))
        cpu_relax();
}

void interrupts_kick(const struct cpu *cpu, enum interrupt_vector vector)
{
    apic_send(cpu->apic_id, APIC_FIXED, vector);
}

/* A timer or a kick needs only its EOI: having been interrupted, the CPU will look for work. */
void interrupts_handle(uint8_t vector)
{
    if (vector == APIC_SPURIOUS_VECTOR)
        return;
    apic_write(APIC_EOI, 0);
    if (vector == INTERRUPT_TIMER)
        this_cpu()->timer_deadline = NEVER;
    else if (vector >= INTERRUPT_FIRST_ROUTE && vector < INTERRUPT_TIMER)
        route_handle(vector);
}
