/* USB storage devices as the loader's sticks (sandbox/api/usb.h). */
#pragma once

#include "sandbox/usb/device.h"

void storage_init(void);

/*
 * A job. Reports each logical unit that is a disk with a medium. If there is one, the device then
 * has a `storage`, for good: once that is no longer so, because it has been unplugged, all
 * commands fail.
 */
void storage_probe(struct usb_device *device);

/* Begins the loader's requests, and gives the verdicts of those that have ended. It never waits. */
void storage_serve(void);

/* The loader's other orders are jobs. */
bool storage_has_orders(void);
void storage_carry_out_orders(void);
