/* A real I/O APIC, given a mapping of its registers. The caller does any locking. */
#pragma once

#include "lib/apic_bits.h"

unsigned ioapic_pin_count(volatile void *registers);

/* `entry` is the low half of a redirection entry. The pin's messages go to `address`. */
void ioapic_route(volatile void *registers, unsigned pin, uint32_t entry, uint64_t address);

/* Whether a level-triggered pin has sent its interrupt and waits for the EOI: its Remote IRR. */
bool ioapic_has_sent(volatile void *registers, unsigned pin);

/* Writes the EOI register. It exists from version 0x20 on, so on every machine with an IOMMU. */
void ioapic_end(volatile void *registers, uint8_t vector);
