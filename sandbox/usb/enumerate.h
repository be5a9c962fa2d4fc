/* Brings a device from a reset of its port to its configuration. The functions block (pause.h). */
#pragma once

#include "sandbox/usb/device.h"

#define ENUMERATE_UNPLUGGED "it has been unplugged"

/*
 * Reads the device's identity and functions, and sets up their endpoints. Returns NULL, or why the
 * device is left without a slot. A device with no supported function only gets an address.
 */
const char *enumerate_device(struct usb_device *device);

/* Enumerates a hung storage device again. If that fails or finds another device, marks it stale. */
MUST_CHECK bool enumerate_again(struct usb_device *device);
