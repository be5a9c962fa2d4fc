/* Real interrupts. */
#include "hypervisor/cpu/interrupts.h"

#include "drivers/apic.h"
#include "drivers/legacy.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/features.h"
#include "hypervisor/memory/host.h"

void interrupts_start(void)
{
    bool x2apic = cpuid(1, 0).ecx & CPUID_1_ECX_X2APIC;

    legacy_silence();
    source_start(acpi_find(host_map_table, multiboot_acpi_root(), "APIC"));
    apic_choose_mode(x2apic ? NULL : host_map(apic_address(), PAGE_SIZE, HOST_DEVICE));
    apic_start();
}

bool interrupts_own(uint64_t start, uint64_t end)
{
    return source_owns(start, end) || (apic_address() >= start && apic_address() < end) ||
           (start < MSI_ADDRESS + MSI_WINDOW_SIZE && end > MSI_ADDRESS);
}

void interrupts_kick_self(void)
{
    interrupts_kick(this_cpu());
    while (!apic_is_pending(INTERRUPT_KICK))
        cpu_relax();
}

void interrupts_kick(const struct cpu *cpu)
{
    apic_send(cpu->apic_id, APIC_FIXED, INTERRUPT_KICK);
}

/* Timers and kicks need no more: the exit itself sends the CPU back to look for work. */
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
