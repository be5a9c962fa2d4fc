/* ACPI's list of CPUs and interrupt controllers (ACPI 6.5, section 5.2.12). */
#pragma once

#include "drivers/acpi.h"

enum madt_kind {
    MADT_CPU, /* one that is enabled */
    MADT_IOAPIC,
    MADT_OVERRIDE, /* an ISA IRQ that is not wired in the usual way */
};

struct madt_entry {
    enum madt_kind kind;
    uint32_t id;      /* the APIC ID of a CPU or I/O APIC, or the ISA IRQ */
    uint32_t gsi;     /* an I/O APIC's first input, or the one that the ISA IRQ drives */
    uint32_t address; /* of an I/O APIC */
    bool active_low;
};

/* Steps through the entries of one kind: start with `*cursor` 0. `madt` may be NULL. */
bool madt_next(const struct acpi_header *madt, size_t *cursor, enum madt_kind kind,
               struct madt_entry *entry);
