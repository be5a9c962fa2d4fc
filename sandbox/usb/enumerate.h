/* Brings a device from a reset of its port to its configuration. For a job (pause.h). */
#pragma once

#include "sandbox/usb/device.h"

#define ENUMERATE_UNPLUGGED "it has been unplugged"

/*
 * Finds out its identity and functions, and sets up their endpoints. Returns NULL, or why it is
 * left without a slot. A device that has no such function only gets an address.
 */
const char *enumerate_device(struct usb_device *device);

/* The same for one that has hung. Unless it is still the same device, it is left stale. */
MUST_CHECK bool enumerate_again(struct usb_device *device);
