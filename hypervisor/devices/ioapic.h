/*
 * The 82093AA I/O APIC. It sends nothing itself: a call that changes it returns a bit for each pin
 * whose ioapic_message() the caller must deliver now. The caller serialises all calls.
 */
#pragma once

#include "ephor/state.h"
#include "hypervisor/devices/apic_message.h"

/* ID 0, all pins masked. */
void ioapic_reset(struct ephor_ioapic *ioapic);

/* A 32-bit access at any `offset` in its page. */
uint32_t ioapic_read(const struct ephor_ioapic *ioapic, unsigned offset);
uint32_t ioapic_write(struct ephor_ioapic *ioapic, unsigned offset, uint32_t value);

/* `level` means asserted, whatever the polarity bit says. A pin that does not exist is ignored. */
uint32_t ioapic_set_line(struct ephor_ioapic *ioapic, unsigned pin, bool level);

/* A local APIC has ended a level-triggered interrupt. */
uint32_t ioapic_eoi(struct ephor_ioapic *ioapic, uint8_t vector);

/* For these, `pin` must exist. */
struct apic_message ioapic_message(const struct ephor_ioapic *ioapic, unsigned pin);
bool ioapic_is_masked(const struct ephor_ioapic *ioapic, unsigned pin);
