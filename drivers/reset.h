/* Resets the real machine by the ports that PCs have had since before ACPI. */
#pragma once

#include "lib/x86.h"

#define RESET_PORT      0xcf9
#define RESET_SYSTEM    0x02U
#define RESET_NOW       0x04U
#define KEYBOARD_PORT   0x64 /* for commands to the PS/2 controller */
#define KEYBOARD_RESET  0xfe
#define CONTROL_A_PORT  0x92
#define CONTROL_A_RESET 0x01U

/* Gives each way half a second to act. Returns only if all failed, with the reason. */
static inline const char *reset_by_ports(uint64_t tsc_hz)
{
    /* The chipset acts on the rising edge of RESET_NOW. */
    outb(RESET_PORT, RESET_SYSTEM);
    outb(RESET_PORT, RESET_SYSTEM | RESET_NOW);
    spin_for(tsc_hz / 2);
    /* The next two come last, as they may send only an INIT, which VT-x and AMD-V hold back. */
    outb(KEYBOARD_PORT, KEYBOARD_RESET);
    spin_for(tsc_hz / 2);
    outb(CONTROL_A_PORT, inb(CONTROL_A_PORT) | CONTROL_A_RESET);
    spin_for(tsc_hz / 2);
    return "the machine ignored every way to reset it";
}
