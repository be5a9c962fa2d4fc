/*
 * A controller with all that is plugged into it. Main vCPU only.
 *
 * Its owner calls usb_bus_serve() after each interrupt and at the times that it returns. That takes
 * events and keys, and never waits. Whatever must wait for a device is left to usb_bus_work(), in a
 * fiber: a port that has changed, or an endpoint that has failed.
 */
#pragma once

#include "drivers/usb/device.h"

struct usb_bus {
    struct xhci xhci;   /* the owner fills in its first two */
    struct ring *typed; /* and this, for the bytes of all keyboards */
    struct usb_device *devices;
    unsigned device_count; /* of records, plugged or not */
    bool searched;         /* for drives */
    uint32_t drive_count;
    uint64_t start_time;
    uint64_t power_time;   /* when ports were last given power */
    uint64_t storage_time; /* when a storage device was last configured */
    uint64_t quiet_time;   /* before which nothing is said of plugging */
};

/* For a fiber. Starts the controller and powers its ports. Returns NULL, or why it is of no use. */
const char *usb_bus_start(struct usb_bus *bus);

/* Returns when a key is to be repeated, by platform_now_ms(), or NEVER. */
uint64_t usb_bus_serve(struct usb_bus *bus);

bool usb_bus_has_work(const struct usb_bus *bus);
void usb_bus_work(struct usb_bus *bus);

/* Whether the devices that were plugged in at the start have had the time to show themselves. */
bool usb_bus_has_settled(const struct usb_bus *bus);

bool usb_bus_has_keyboard(const struct usb_bus *bus);

/* For a fiber, and once. */
void usb_bus_find_drives(struct usb_bus *bus, drive_found_fn *found);
