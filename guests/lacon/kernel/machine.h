/* What the kernel needs from the firmware. */
#pragma once

#include "drivers/counter.h"

/* Physical memory below this is mapped one to one. */
#define MACHINE_MAPPED_END (4 * GIB)

void machine_init(void);

MUST_CHECK bool machine_find_counter(struct counter *counter);

/* Returns only if it failed, and has then said why. */
void machine_power_off(void);
