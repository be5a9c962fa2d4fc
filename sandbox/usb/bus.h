/* The sandbox's controller, with all that is plugged into it. */
#pragma once

#include "sandbox/api/usb.h"

/* Tries the controller, and powers its ports. */
void bus_start(struct usb_exchange *given);

/* Does the blocking work (pause.h) that is due, or else sleeps until there may be some. */
void bus_step(void);

/*
 * Takes keys, advances disk requests, and updates the exchange. Never waits. Returns the time at
 * which it must be called again, or NEVER.
 */
uint64_t bus_serve(void);
