/* USB storage devices as the loader's sticks (sandbox/api/usb.h). */
#pragma once

#include "sandbox/usb/device.h"

void storage_init(void);

/*
 * Reports each logical unit that is a disk with a medium. Blocks (pause.h). If there is such a
 * unit, the device gets a `storage`. Once the device is unplugged, all commands for that storage
 * fail.
 */
void storage_probe(struct usb_device *device);

/* Begins the loader's requests, and gives the verdicts of those that have ended. It never waits. */
void storage_serve(void);

/* The loader's other orders block (pause.h). */
bool storage_has_orders(void);
void storage_carry_out_orders(void);
