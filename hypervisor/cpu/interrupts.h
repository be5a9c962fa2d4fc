/*
 * Real interrupts. Root mode keeps them off. They arrive as an exit or in the idle loop, so their
 * handlers run with no lock held.
 */
#pragma once

#include "lib/base.h"

struct cpu;

enum interrupt_vector {
    INTERRUPT_LOADER = 0x40, /* a device that the loader drives */
    INTERRUPT_CONSOLE = 0x41,
    INTERRUPT_DEVICE = 0x42, /* a message from a device that the loader has claimed */
    INTERRUPT_TIMER = 0xf0,
    INTERRUPT_KICK = 0xf1,
};

/* Masks every line of the machine, and starts CPU 0's APIC. */
void interrupts_start(void);

/* Sends an ISA line to CPU 0, from CPU 0. Fails if it has no input, or is in use. */
MUST_CHECK bool interrupts_route_isa(unsigned irq, enum interrupt_vector vector);

/* Whether a physical range touches the registers of an interrupt controller. */
bool interrupts_own(uint64_t start, uint64_t end);

/* Makes another CPU leave its guest or its idle loop. */
void interrupts_kick(const struct cpu *cpu);

/* Takes those that are pending, through the IDT. No lock may be held. */
static inline void interrupts_let_in(void)
{
    __asm__ volatile("sti; nop; cli" : : : "memory");
}

void interrupts_handle(uint8_t vector);
