/*
 * Real interrupts. Root mode keeps them off. They arrive as an exit or in the idle loop, so their
 * handlers run with no lock held.
 */
#pragma once

#include "lib/base.h"

struct cpu;

enum interrupt_vector {
    INTERRUPT_PROBE = 0x30,       /* from a pin that is being probed, and has no route */
    INTERRUPT_FIRST_ROUTE = 0x31, /* devices' vectors: see hypervisor/assign/route.h */
    INTERRUPT_TIMER = 0xf0,
    INTERRUPT_KICK = 0xf1,
    INTERRUPT_POSTED = 0xf2,
};

/*
 * Makes another CPU leave its guest or its idle loop. With INTERRUPT_POSTED it stays in a guest
 * whose posted interrupts it takes by itself (vcpu/tpr.h).
 */
void interrupts_kick(const struct cpu *cpu, enum interrupt_vector vector);

/* Sends this CPU a kick, and returns once that is pending. */
void interrupts_kick_self(void);

/* Handles the pending interrupts, through the IDT. No lock may be held. */
static inline void interrupts_let_in(void)
{
    __asm__ volatile("sti; nop; cli" : : : "memory");
}

void interrupts_handle(uint8_t vector);
