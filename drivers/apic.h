/* The real local APIC of the calling CPU, in xAPIC or x2APIC mode. */
#pragma once

#include "lib/apic_bits.h"

#define APIC_SPURIOUS_VECTOR 0xff

/* Where the registers are in xAPIC mode. */
uint64_t apic_address(void);

/* Call it once, first: with a mapping of apic_address(), or with NULL for x2APIC mode. */
void apic_choose_mode(volatile void *registers);

/* On each CPU: enables the APIC in the chosen mode, with the timer and the 8259's line masked. */
void apic_start(void);

uint32_t apic_read(enum apic_register reg);
void apic_write(enum apic_register reg, uint32_t value);

uint32_t apic_id(void);
bool apic_is_pending(uint8_t vector);

/* Whether the chosen mode can address this ID. */
bool apic_can_reach(uint32_t id);

/* Sends an IPI, which arrives after all earlier stores. */
void apic_send(uint32_t id, enum apic_delivery delivery, uint8_t vector);
