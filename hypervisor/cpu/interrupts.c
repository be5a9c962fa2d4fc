/* Real interrupts. */
#include "hypervisor/cpu/interrupts.h"

#include "drivers/apic.h"
#include "drivers/ioapic.h"
#include "drivers/legacy.h"
#include "drivers/madt.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/features.h"
#include "hypervisor/log/console.h"
#include "hypervisor/memory/host.h"
#include "hypervisor/partition/loader.h"

#define ISA_IRQS 16

struct isa_line {
    volatile void *ioapic; /* NULL if it has no input, or has been routed */
    uint32_t gsi;
    uint32_t pin;
    bool active_low;
};

static const struct acpi_header *madt;
static struct isa_line isa_lines[ISA_IRQS];

static void read_overrides(void)
{
    struct madt_entry entry;

    for (unsigned irq = 0; irq < ISA_IRQS; irq++)
        isa_lines[irq].gsi = irq;
    for (size_t cursor = 0; madt_next(madt, &cursor, MADT_OVERRIDE, &entry);) {
        if (entry.id < ISA_IRQS)
            isa_lines[entry.id] =
                (struct isa_line){.gsi = entry.gsi, .active_low = entry.active_low};
    }
}

static void start_ioapic(const struct madt_entry *entry)
{
    volatile void *registers = host_map(entry->address, IOAPIC_IOWIN + 4, HOST_DEVICE);
    unsigned pins = ioapic_pin_count(registers);

    for (unsigned pin = 0; pin < pins; pin++)
        ioapic_route(registers, pin, APIC_MASKED, 0);
    for (struct isa_line *line = isa_lines; line < isa_lines + ISA_IRQS; line++) {
        if (line->gsi - entry->gsi < pins) {
            line->ioapic = registers;
            line->pin = line->gsi - entry->gsi;
        }
    }
}

void interrupts_start(void)
{
    bool x2apic = cpuid(1, 0).ecx & CPUID_1_ECX_X2APIC;
    struct madt_entry entry;

    legacy_silence();
    madt = acpi_find(host_map_table, multiboot_acpi_root(), "APIC");
    read_overrides();
    for (size_t cursor = 0; madt_next(madt, &cursor, MADT_IOAPIC, &entry);)
        start_ioapic(&entry);
    apic_choose_mode(x2apic ? NULL : host_map(apic_address(), PAGE_SIZE, HOST_DEVICE));
    apic_start();
}

bool interrupts_route_isa(unsigned irq, enum interrupt_vector vector)
{
    struct isa_line *line = irq < ISA_IRQS ? &isa_lines[irq] : NULL;

    if (!line || !line->ioapic || cpus[0]->apic_id >= UINT8_MAX)
        return false;
    ioapic_route(line->ioapic, line->pin, vector | (line->active_low ? APIC_ACTIVE_LOW : 0),
                 (uint8_t)cpus[0]->apic_id);
    line->ioapic = NULL;
    return true;
}

bool interrupts_own(uint64_t start, uint64_t end)
{
    struct madt_entry entry;

    for (size_t cursor = 0; madt_next(madt, &cursor, MADT_IOAPIC, &entry);) {
        if (entry.address >= start && entry.address < end)
            return true;
    }
    return (apic_address() >= start && apic_address() < end) ||
           (start < MSI_ADDRESS + MSI_WINDOW_SIZE && end > MSI_ADDRESS);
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
    else if (vector == INTERRUPT_CONSOLE)
        console_poll();
    else if (vector == INTERRUPT_LOADER)
        loader_post(EPHOR_EVENT_IRQ);
    else if (vector == INTERRUPT_DEVICE)
        loader_post(EPHOR_EVENT_DEVICE);
}
