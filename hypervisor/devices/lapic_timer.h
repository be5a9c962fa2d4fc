/* What the local APIC's registers and its timer need of each other. */
#pragma once

#include "hypervisor/devices/lapic.h"

#define LAPIC_DIVIDE_WRITABLE 0xbU

static inline uint32_t lapic_lvt(const struct lapic *lapic, enum apic_register reg)
{
    return lapic->lvt[reg - APIC_LVT_TIMER];
}

/* The current-count register. */
uint32_t lapic_timer_count(const struct lapic *lapic, uint64_t now);

/* Writes the timer's LVT entry, initial count or divider. `value` has no reserved bits set. */
void lapic_timer_write(struct lapic *lapic, enum apic_register reg, uint32_t value, uint64_t now);
