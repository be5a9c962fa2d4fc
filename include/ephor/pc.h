/* The part of the virtual PC that the hypervisor provides. Its device model serves the rest. */
#pragma once

#define EPHOR_PC_IOAPIC      0xfec00000ULL /* ID 0, version 0x11 */
#define EPHOR_PC_IOAPIC_PINS 24
#define EPHOR_PC_LAPIC       0xfee00000ULL /* a vCPU's APIC ID is its index */

/* Line N drives the I/O APIC's pin N and, below 16, the PIC's. Only IRQ 0 differs. */
#define EPHOR_PC_PIT_PIN 2

/* One more line of a device model's. While it is high, the PIT is cut off from IRQ 0. */
#define EPHOR_PC_PIT_CUT_LINE EPHOR_PC_IOAPIC_PINS

#define EPHOR_PC_UART     0x3f8
#define EPHOR_PC_UART_IRQ 4

/*
 * The UART shows input to a guest that has read its line status this often in a row, which is more
 * than a driver does while it probes or sends.
 */
#define EPHOR_PC_UART_LISTENING_POLLS 8
