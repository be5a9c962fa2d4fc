/*
 * Routes: what each real vector of a device means. A vector means the same on every CPU. A guest's
 * route follows its vCPU: an interrupt that arrives on another CPU is passed on, and its source is
 * aimed anew. A route's lock is held while it delivers, so once it is closed no CPU touches its
 * partition.
 */
#pragma once

#include "drivers/acpi.h"
#include "ephor/control.h"
#include "ephor/iommu.h"

struct cpu;
struct partition;
struct vcpu;

enum route_kind {
    ROUTE_FREE,
    ROUTE_CONSOLE,
    ROUTE_LOADER_IRQ,
    ROUTE_LOADER_DEVICE,
    ROUTE_MESSAGE, /* a guest's MSI or MSI-X vector */
    ROUTE_EDGE,    /* a guest's ISA line */
    ROUTE_INTX,    /* a level-triggered pin, which the devices of several guests may share */
};

/*
 * Each returns the vector or an ephor_error: E_BUSY if the pin has a route. `partition` is NULL
 * for the kinds that have none.
 */
int64_t route_open_isa(enum route_kind kind, struct partition *partition, uint64_t irq);
int64_t route_open_device(enum route_kind kind, struct partition *partition, uint16_t requester,
                          struct ephor_msi *message);

/* The same for a pin's ROUTE_INTX, which is opened once and for good. */
int64_t route_open_intx(uint64_t gsi);

/* Returns 1 if a PCI pin is asserted, 0 if not, or E_NOT_FOUND. */
int64_t route_probe_intx(uint64_t gsi);

/* Sets the interrupt that a ROUTE_MESSAGE raises in its guest. A bad message raises none. */
int64_t route_set_message(struct partition *partition, uint64_t vector, uint64_t address,
                          uint32_t data);

/* EPHOR_CALL_DEVICE_LISTEN and EPHOR_CALL_DEVICE_STEER, for the loader's own routes. */
int64_t route_listen(uint64_t vector, struct vcpu *vcpu);
int64_t route_steer(uint64_t vector, struct ephor_msi *message);

void route_close_all(const struct partition *partition);

/* Aims every open route anew, once interrupt remapping is on. */
void route_aim_all(void);

/* EPHOR_CALL_STORM_END */
int64_t route_end_storm(void);

/*
 * The short way, for a vector below INTERRUPT_TIMER: if it is a message for the vCPU that has just
 * exited, leaves WORK_ARRIVED and returns true.
 */
MUST_CHECK bool route_hand_over(uint8_t vector, struct vcpu *vcpu);

/*
 * source.c. Where real interrupts come from: a pin of an I/O APIC, or a device that sends messages.
 * Any CPU may call these. They take the I/O APICs' lock or the IOMMU's, and no other.
 */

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

/* Notes each I/O APIC's requester ID, for remapping. False unless `iommus` names them all. */
MUST_CHECK bool source_name_ioapics(const struct ephor_iommus *iommus);

/* Find the pin of an ISA IRQ, as the MADT describes it, or of a PCI interrupt. False if none. */
MUST_CHECK bool source_of_isa(struct source *source, uint64_t irq);
MUST_CHECK bool source_of_intx(struct source *source, uint64_t gsi);

/* Whether a CPU's APIC ID fits the 8 bits that messages and pins have for their destination. */
bool source_can_reach(const struct cpu *cpu);

/* Lets a source raise a vector on a CPU, or on none for NULL. Returns what a device is to send. */
struct ephor_msi source_aim(const struct source *source, uint8_t vector, const struct cpu *cpu);

/* Lets a level-triggered pin send again. */
void source_end(const struct source *source, uint8_t vector);

/* Whether a level-triggered pin is asserted. Leaves the pin masked. */
bool source_probe(const struct source *source);
