/*
 * Where real interrupts come from: a pin of an I/O APIC, or a device that sends messages. Any CPU
 * may call these. They take the I/O APICs' lock or the IOMMU's, and no other.
 */
#pragma once

#include "drivers/acpi.h"
#include "ephor/control.h"
#include "ephor/iommu.h"

struct cpu;

struct source {
    const struct source_ioapic *ioapic; /* NULL for a device */
    uint32_t gsi;
    uint32_t flags;     /* APIC_ACTIVE_LOW and APIC_LEVEL_TRIGGERED */
    uint16_t requester; /* of a device */
};

/* Finds the I/O APICs, and masks their pins. `madt` may be NULL. */
void source_start(const struct acpi_header *madt);

/* Whether a physical range touches an I/O APIC, the local APIC or the window for messages. */
bool source_owns(uint64_t start, uint64_t end);

/* Before interrupts are remapped. False unless every I/O APIC is named. */
MUST_CHECK bool source_name_ioapics(const struct ephor_iommus *iommus);

/* The pin of an ISA IRQ as the firmware describes it, and one as PCI drives it. False if none. */
MUST_CHECK bool source_of_isa(struct source *source, uint64_t irq);
MUST_CHECK bool source_of_intx(struct source *source, uint64_t gsi);

/* Messages and pins have 8 bits for their destination. */
bool source_can_reach(const struct cpu *cpu);

/* Lets a source raise a vector on a CPU, or on none for NULL. Returns what a device is to send. */
struct ephor_msi source_aim(const struct source *source, uint8_t vector, const struct cpu *cpu);

/* Lets a level-triggered pin send again. */
void source_end(const struct source *source, uint8_t vector);

/* Whether a level-triggered pin is asserted. It is masked afterwards. */
bool source_probe(const struct source *source);
