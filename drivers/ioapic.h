/* A real I/O APIC, given a mapping of its registers. Its owner locks it. */
#pragma once

#include "lib/apic_bits.h"

unsigned ioapic_pin_count(volatile void *registers);

/* `entry` is the low half of a redirection entry: a vector and flags, or APIC_MASKED. */
void ioapic_route(volatile void *registers, unsigned pin, uint32_t entry, uint8_t apic_id);
