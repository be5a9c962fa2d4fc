/* What the firmware's tables say about the choice between xAPIC and x2APIC mode. */
#include "drivers/apic_mode.h"

#include "drivers/madt.h"

/*
 * The flags of the DMAR table (Virtualization Technology for Directed I/O, section 8.1).
 * X2APIC_OPT_OUT is valid only if INTR_REMAP is set.
 */
#define DMAR_FLAGS          37
#define DMAR_INTR_REMAP     0x1
#define DMAR_X2APIC_OPT_OUT 0x2

bool apic_mode_is_opted_out(const struct acpi_header *dmar)
{
    uint8_t flags = dmar && dmar->length > DMAR_FLAGS ? ((const uint8_t *)dmar)[DMAR_FLAGS] : 0;

    return (flags & DMAR_INTR_REMAP) && (flags & DMAR_X2APIC_OPT_OUT);
}

bool apic_mode_needs_x2apic(const struct acpi_header *madt)
{
    struct madt_entry cpu;

    for (size_t cursor = 0; madt_next(madt, &cursor, MADT_CPU, &cpu);) {
        if (cpu.id >= UINT8_MAX)
            return true;
    }
    return false;
}
