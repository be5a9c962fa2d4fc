/*
 * A guest that drives the timers, the interrupt controllers and the UART. A busy host can delay
 * anything, so it checks that nothing comes early and that rates fit between two TSC readings.
 */
#pragma once

#include "tests/guests/runtime/runtime.h"

#define PIC_VECTOR(irq) (0x20U + (irq))

/* For each vector: how often it has come, and the TSC when it last did. */
extern volatile unsigned irq_counts[VECTOR_COUNT];
extern volatile uint64_t irq_times[VECTOR_COUNT];

/* Counts an interrupt, and sends the EOI to the controller that it came from. */
void irq_count(struct trap_frame *frame);

/* Makes that the vector's handler, and starts its count afresh. */
void irq_watch(unsigned vector);

/* Waits for the count with interrupts on. Spinning causes no exits, and gives up in the end. */
bool irq_spin_for(unsigned vector, unsigned count);
void irq_halt_for(unsigned vector, unsigned count);

/* Takes interrupts for a while, and returns the vector's count. */
unsigned irq_count_after(unsigned vector, uint64_t microseconds);

/* Initialises the master PIC, which drops its requests, and unmasks these IRQs only. */
void irq_use_pic(uint8_t irqs);

/* The redirection entry of an ISA IRQ. */
unsigned irq_ioapic_entry(unsigned irq);

void test_pit(void);
void test_apic(enum apic_mode mode);
void test_uart(void);
void test_ps2(void); /* with the APIC enabled, and a display */

/* With the APIC enabled. */
void test_rtc(void);
void test_hpet(void);
