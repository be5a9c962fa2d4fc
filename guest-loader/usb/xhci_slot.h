/*
 * The slots of an xHCI controller, their endpoints, and the commands and transfers that a sandbox
 * asks for. The arguments may hold anything. A refusal is an ephor_error, and starts nothing.
 */
#pragma once

#include "guest-loader/usb/xhci.h"

int64_t xhci_slot_command(struct xhci *xhci, uint32_t control, const struct usb_input *input);

/* `buffer` has USB_BUFFER_SIZE bytes, or is zeroed if the sandbox named no valid buffer. */
int64_t xhci_slot_transfer(struct xhci *xhci, struct usb_transfer *transfer, struct dma buffer);

/* Update the slots after a successful event, of the running command or of any transfer. */
void xhci_slot_note_command(struct xhci *xhci, const struct xhci_trb *event);
void xhci_slot_note_transfer(struct xhci *xhci, const struct xhci_trb *event);
