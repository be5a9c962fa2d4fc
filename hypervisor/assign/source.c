/* Where real interrupts come from. */
#include "hypervisor/assign/route.h"

#include "drivers/apic.h"
#include "drivers/ioapic.h"
#include "drivers/madt.h"
#include "hypervisor/assign/remap.h"
#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/host/host.h"
#include "lib/pic_bits.h"

#define PROBE_US 20

struct source_ioapic {
    volatile void *registers;
    struct madt_entry entry;
    uint32_t pins;
    uint16_t requester;
};

static const struct acpi_header *table;
static struct source_ioapic ioapics[EPHOR_MAX_IOAPICS];
static unsigned ioapic_count;
static struct spinlock lock;

void source_start(const struct acpi_header *madt)
{
    struct source_ioapic found = {0};

    table = madt;
    for (size_t cursor = 0; madt_next(madt, &cursor, MADT_IOAPIC, &found.entry);) {
        found.registers = host_map(found.entry.address, KIB, HOST_DEVICE);
        found.pins = ioapic_pin_count(found.registers);
        for (unsigned pin = 0; pin < found.pins; pin++)
            ioapic_route(found.registers, pin, APIC_MASKED, 0);
        if (ioapic_count < ARRAY_SIZE(ioapics))
            ioapics[ioapic_count++] = found;
    }
}

bool source_owns(uint64_t start, uint64_t end)
{
    struct madt_entry entry;

    for (size_t cursor = 0; madt_next(table, &cursor, MADT_IOAPIC, &entry);) {
        if (entry.address >= start && entry.address < end)
            return true;
    }
    return (apic_address() >= start && apic_address() < end) ||
           (start < MSI_ADDRESS + MSI_WINDOW_SIZE && end > MSI_ADDRESS);
}

bool source_name_ioapics(const struct ephor_iommus *iommus)
{
    for (struct source_ioapic *ioapic = ioapics; ioapic < ioapics + ioapic_count; ioapic++) {
        unsigned i = 0;

        while (i < iommus->ioapic_count && iommus->ioapics[i].id != ioapic->entry.id)
            i++;
        if (i == iommus->ioapic_count)
            return false;
        ioapic->requester = iommus->ioapics[i].requester;
    }
    return true;
}

static bool find_pin(struct source *source, uint64_t gsi, uint32_t flags)
{
    for (unsigned i = 0; i < ioapic_count; i++) {
        if (gsi - ioapics[i].entry.gsi < ioapics[i].pins) {
            *source = (struct source){.ioapic = &ioapics[i], .gsi = (uint32_t)gsi, .flags = flags};
            return true;
        }
    }
    return false;
}

bool source_of_isa(struct source *source, uint64_t irq)
{
    struct madt_entry wiring = {.gsi = (uint32_t)irq};
    struct madt_entry entry;

    for (size_t cursor = 0; madt_next(table, &cursor, MADT_OVERRIDE, &entry);) {
        if (entry.id == irq)
            wiring = entry;
    }
    return irq < ISA_IRQS && find_pin(source, wiring.gsi, wiring.active_low ? APIC_ACTIVE_LOW : 0);
}

bool source_of_intx(struct source *source, uint64_t gsi)
{
    return gsi >= ISA_IRQS && find_pin(source, gsi, APIC_ACTIVE_LOW | APIC_LEVEL_TRIGGERED);
}

bool source_can_reach(const struct cpu *cpu)
{
    return cpu->apic_id < UINT8_MAX;
}

static unsigned pin_of(const struct source *source)
{
    return source->gsi - source->ioapic->entry.gsi;
}

struct ephor_msi source_aim(const struct source *source, uint8_t vector, const struct cpu *cpu)
{
    const struct source_ioapic *ioapic = source->ioapic;
    struct ephor_msi message = remap_interrupt(ioapic ? ioapic->requester : source->requester,
                                               vector, cpu ? (uint8_t)cpu->apic_id : 0, cpu);

    if (ioapic) {
        spin_lock(&lock);
        ioapic_route(ioapic->registers, pin_of(source),
                     vector | source->flags | (cpu ? 0 : APIC_MASKED), message.address);
        spin_unlock(&lock);
    }
    return message;
}

void source_end(const struct source *source, uint8_t vector)
{
    ioapic_end(source->ioapic->registers, vector);
}

/*
 * An I/O APIC does not show its pins' levels, so unmask the pin and see whether Remote IRR gets
 * set.
 */
bool source_probe(const struct source *source)
{
    bool asserted;

    source_aim(source, INTERRUPT_PROBE, cpus[0]);
    spin_for(clock_us(PROBE_US));
    spin_lock(&lock);
    asserted = ioapic_has_sent(source->ioapic->registers, pin_of(source));
    spin_unlock(&lock);
    source_aim(source, INTERRUPT_PROBE, NULL);
    source_end(source, INTERRUPT_PROBE);
    return asserted;
}
