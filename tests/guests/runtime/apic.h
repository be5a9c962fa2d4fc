/* The calling CPU's local APIC, in either mode, and the I/O APIC. */
#pragma once

#include "lib/apic_bits.h"
#include "lib/x86.h"

#define VECTOR_SPURIOUS 0xff

enum apic_mode {
    XAPIC,
    X2APIC,
};

/* The upper four bits of the TPR. */
DEFINE_REGISTER_ACCESS(cr8)

/* Puts the APIC into that mode, from any other, and enables it. */
void apic_enable(enum apic_mode mode);

/* As last set; XAPIC at first. */
enum apic_mode apic_current_mode(void);

uint32_t apic_read(enum apic_register reg);
void apic_write(enum apic_register reg, uint32_t value);
void apic_eoi(void);

/* `command` is the low half of the ICR. */
void apic_send(uint32_t destination, uint32_t command);

uint32_t ioapic_read(unsigned reg);
void ioapic_write(unsigned reg, uint32_t value);

/* Sends an ISA IRQ to the first CPU, wired as the MADT says. */
void ioapic_route_irq(unsigned irq, unsigned vector);
