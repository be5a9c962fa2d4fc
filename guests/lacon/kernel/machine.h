/* What the kernel needs from the firmware. */
#pragma once

#include "drivers/counter.h"

/* Physical memory below this is mapped one to one. */
#define MACHINE_MAPPED_END (4 * GIB)

void machine_init(void);

MUST_CHECK bool machine_find_counter(struct counter *counter);

/* The IRQ of ACPI's power button as a bit mask, or 0 if the firmware handles the button itself. */
uint64_t machine_button_irqs(void);

/*
 * Powers off if the button was pressed. If not, another device shares the IRQ, so stop listening.
 */
void machine_handle_button(void);

/* Returns only if it failed, and has then said why. */
void machine_power_off(void);
