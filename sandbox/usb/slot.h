/* One device as the xHCI controller knows it: its slot, its endpoints and their transfers. */
#pragma once

#include "sandbox/usb/controller.h"
#include "sandbox/usb/descriptors.h"
#include "sandbox/usb/transfer.h"

/* The owner fills in `context`. */
struct usb_slot {
    struct xhci_slot_context context; /* where the device is, and whether it is a hub */
    uint8_t id;                       /* 0 while the slot is closed */
    uint8_t address;                  /* the USB address that the controller has assigned */
    struct usb_endpoint endpoints[USB_PIPES];
    struct xhci_transfer transfers[USB_PIPES];
};

void slot_take_event(struct usb_slot *slot, const struct xhci_trb *event);

/* Begins a transfer on an idle pipe. */
void slot_begin(struct usb_slot *slot, enum usb_pipe pipe, struct usb_place place, uint32_t size);

/* Begins a control transfer that sends no data. What it receives goes to `place`. */
void slot_begin_control(struct usb_slot *slot, struct usb_setup setup, struct usb_place place);

/* The remaining functions block (pause.h). */

/*
 * Gives a slot to the device whose port has just been reset. Returns NULL, or why not. Unless it
 * also gets an address, the device answers at address 0 (xHCI 4.3.4).
 */
const char *slot_open(struct usb_slot *slot, uint16_t control_packet, bool with_address);

/* Ends all of the slot's transfers, and disables it. The slot may be closed already. */
void slot_close(struct usb_slot *slot);

MUST_CHECK bool slot_set_control_packet(struct usb_slot *slot, uint16_t size);

/* Adds each of `endpoints` that exists. */
MUST_CHECK bool slot_configure(struct usb_slot *slot,
                               const struct usb_endpoint endpoints[USB_PIPES]);
MUST_CHECK bool slot_make_hub(struct usb_slot *slot, const struct usb_hub *hub);

/* Abandons a pipe's transfer, and readies the pipe for the next, also after a failure. */
MUST_CHECK bool slot_stop(struct usb_slot *slot, enum usb_pipe pipe);

/* Resets the controller's data toggle for a stopped pipe, after the device has cleared its halt. */
MUST_CHECK bool slot_renew(struct usb_slot *slot, enum usb_pipe pipe);
