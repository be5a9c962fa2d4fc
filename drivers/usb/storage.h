/* A USB storage device as a port with drives: see drivers/disk/drive.h. */
#pragma once

#include "drivers/usb/device.h"

/*
 * For a fiber that holds the controller. Tells `found` of each logical unit that is a disk with a
 * medium, and numbers them by `*count`. If there is one, the device then has a `storage`, for good:
 * once that is no longer so, because it has been unplugged, all commands fail.
 */
void storage_probe(struct usb_device *device, uint32_t *count, drive_found_fn *found);
