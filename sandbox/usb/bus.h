/* The sandbox's controller, with all that is plugged into it. */
#pragma once

#include "sandbox/api/usb.h"

/* Tries the controller, and powers its ports. */
void bus_start(struct usb_exchange *given);

/* Does the jobs (pause.h) that are due, or else sleeps until there may be some. */
void bus_step(void);

/*
 * Takes keys, moves disk requests on, and brings the exchange up to date. It never waits. Returns
 * when a key is to be repeated, or NEVER.
 */
uint64_t bus_serve(void);
