/* What the local APIC's registers need of its timer. */
#pragma once

#include "hypervisor/devices/lapic.h"

#define LAPIC_DIVIDE_WRITABLE 0xbU

/* The current-count register. */
uint32_t lapic_timer_count(const struct lapic *lapic, uint64_t now);

/* Writes the timer's LVT entry, initial count or divider. `value` has no reserved bits set. */
void lapic_timer_write(struct lapic *lapic, enum apic_register reg, uint32_t value, uint64_t now);
