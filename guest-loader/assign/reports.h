/* Tells of what the IOMMUs have blocked, and of interrupt storms, which it also ends. */
#pragma once

#include "lib/base.h"

/* In each round of the main loop, with the events that began it. */
void reports_poll(uint32_t events);

/* Reads the IOMMUs' records now. */
void reports_take_faults(void);
