/* One device as an xHCI controller knows it: its slot, its endpoints and their transfers. */
#pragma once

#include "drivers/usb/descriptors.h"
#include "drivers/usb/xhci.h"

/* At the start of a page. */
struct xhci_slot_memory {
    uint8_t contexts[XHCI_CONTEXTS * XHCI_LARGE_CONTEXT];
    struct xhci_trb rings[USB_PIPES][XHCI_RING_TRBS];
};

struct xhci_pipe {
    struct usb_endpoint endpoint;
    struct xhci_ring ring;
    struct xhci_transfer transfer;
};

/* Its owner fills in the first three. */
struct xhci_slot {
    struct xhci *xhci;
    struct dma memory;                /* a struct xhci_slot_memory */
    struct xhci_slot_context context; /* where the device is, and whether it is a hub */
    uint8_t id;                       /* 0 while it is closed */
    struct xhci_pipe pipes[USB_PIPES];
};

/*
 * Gives a slot to the device whose port has just been reset. Returns NULL, or why not. Unless it
 * also gets an address, the device answers at address 0 (xHCI 4.3.4).
 */
const char *xhci_slot_open(struct xhci_slot *slot, uint16_t control_packet, bool with_address);

/* When this returns, none of its transfers can reach memory. It may be closed already. */
void xhci_slot_close(struct xhci_slot *slot);

MUST_CHECK bool xhci_slot_set_control_packet(struct xhci_slot *slot, uint16_t size);

/* Adds those of the endpoints that exist. */
MUST_CHECK bool xhci_slot_configure(struct xhci_slot *slot,
                                    const struct usb_endpoint endpoints[USB_PIPES]);

MUST_CHECK bool xhci_slot_make_hub(struct xhci_slot *slot, const struct usb_hub *hub);

/* The address that the controller has given the device. */
uint8_t xhci_slot_address(const struct xhci_slot *slot);

/*
 * For any vCPU: begins a transfer on an idle pipe. The data must not cross a multiple of
 * TRB_BOUNDARY, so that it is one TRB.
 */
void xhci_slot_begin(struct xhci_slot *slot, enum usb_pipe pipe, uint64_t address, uint32_t size);

/* Begins a control transfer that sends no data. What it receives goes to the controller's `answer`.
 */
void xhci_slot_begin_control(struct xhci_slot *slot, struct usb_setup setup);

/* Abandons a pipe's transfer, and readies the pipe for the next, also after a failure. */
MUST_CHECK bool xhci_slot_stop(struct xhci_slot *slot, enum usb_pipe pipe);

/* For a stopped pipe, whose halt the device has cleared: starts its data toggle afresh too. */
MUST_CHECK bool xhci_slot_renew(struct xhci_slot *slot, enum usb_pipe pipe);

void xhci_slot_take_event(struct xhci_slot *slot, const struct xhci_trb *event);
