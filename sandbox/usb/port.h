/* A port of the controller or of a hub, which look alike here. The functions block (pause.h). */
#pragma once

#include "sandbox/usb/device.h"

struct usb_port_status {
    bool known; /* false if its hub does not answer */
    bool connected;
    bool changed; /* the connection has come or gone since the last look */
    bool enabled;
    bool resetting;
    bool needs_power;
    bool needs_warm_reset;
    enum usb_speed speed;
    uint8_t speed_id; /* the controller's number for that speed */
};

/* Reads the port's status, and acknowledges every change. */
struct usb_port_status port_look(struct usb_port port);

void port_power_on(struct usb_port port);

/* Whether a device is there, once its contacts have come to rest. */
bool port_debounce(struct usb_port port);

/*
 * Resets the device, with a warm reset if `warm` and the port is USB 3. Success leaves it
 * `enabled`.
 */
struct usb_port_status port_reset(struct usb_port port, bool warm);

/* Keeps a device that has no slot from answering in the place of another. */
void port_disable(struct usb_port port);

/* Reads a hub's descriptor, and powers its ports. */
MUST_CHECK bool port_start_hub(struct usb_device *hub);

/* Acknowledges the changes of the hub itself, which it would otherwise report for ever. */
void port_acknowledge_hub(struct usb_device *hub);
