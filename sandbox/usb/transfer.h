/* What the controller's events mean for a transfer. An event may be any bytes. */
#pragma once

#include "sandbox/usb/controller_bits.h"

enum xhci_result {
    XHCI_IDLE,
    XHCI_BUSY,
    XHCI_DONE,
    XHCI_STALLED,
    XHCI_FAILED,
};

struct xhci_transfer {
    enum xhci_result result;
    uint64_t data_trb; /* addresses; 0 without data */
    uint64_t last_trb;
    uint32_t size;
    uint32_t moved;  /* at most `size` */
    bool is_counted; /* an event has given `moved` */
};

/* Takes a transfer event of the transfer's endpoint. */
void transfer_take_event(struct xhci_transfer *transfer, const struct xhci_trb *event);
