/* The machine's xHCI controllers, for their keyboards and drives. Main vCPU only. */
#pragma once

#include "drivers/disk/drive.h"

/* How long the loader waits for a search, a reset or a shutdown. Each may take many time-outs. */
#define USB_WORK_LIMIT_MS 600000

/* Once the configuration has been read: takes the controllers that no partition names. */
void usb_init(void);

/* Takes what was typed, as keyboard_read() does. The main loop runs a round when keys arrive. */
size_t usb_read_keys(uint8_t *buffer, size_t size);

/* Whether the devices that were plugged in at boot have been found, or the wait has timed out. */
bool usb_has_settled(void);

struct usb_count {
    unsigned controllers;
    unsigned devices;
    unsigned hubs;
    unsigned keyboards;
};

struct usb_count usb_count(void);

/* For the fiber that searches for drives. Waits for the devices that were there at the start. */
void usb_find_drives(drive_found_fn *found);

/* For a function of the loader's: whether it is a USB controller that the loader can do without. */
bool usb_can_yield(const struct host_pci *function);

/* Stops a controller that passes usb_can_yield(), for good. Leaves any other function alone. */
void usb_yield(struct host_pci *function);
