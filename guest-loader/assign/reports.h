/* Logs what the IOMMUs have blocked. Logs interrupt storms, and ends them. */
#pragma once

#include "lib/base.h"

/* In each round of the main loop, with the events that began it. */
void reports_poll(uint32_t events);

/* Reads the IOMMUs' records now. */
void reports_take_faults(void);
