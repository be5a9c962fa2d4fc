/* A real I/O APIC, given a mapping of its registers. Its owner locks it. */
#pragma once

#include "lib/apic_bits.h"

unsigned ioapic_pin_count(volatile void *registers);

/* `entry` is the low half of a redirection entry. The pin's messages go to `address`. */
void ioapic_route(volatile void *registers, unsigned pin, uint32_t entry, uint64_t address);

/* Whether a level-triggered pin has sent its interrupt, and waits for the end of it. */
bool ioapic_has_sent(volatile void *registers, unsigned pin);

/* Ends that. The register is there from version 0x20 on, so on every machine with an IOMMU. */
void ioapic_end(volatile void *registers, uint8_t vector);
