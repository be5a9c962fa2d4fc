/* An xHCI controller's rings in memory, and what its events mean. An event may be any bytes. */
#pragma once

#include "drivers/usb/xhci_bits.h"

/* A ring has one request at a time, of at most three TRBs, so it is never full. */
#define XHCI_RING_TRBS  16
#define XHCI_EVENT_TRBS 256

struct xhci_ring {
    struct xhci_trb *trbs;
    uint64_t address;
    unsigned next;
    uint32_t cycle;
};

enum xhci_result {
    XHCI_IDLE,
    XHCI_BUSY,
    XHCI_DONE,
    XHCI_STALLED,
    XHCI_FAILED,
};

/* A transfer belongs to whoever begins it, and to the reader of events while it is XHCI_BUSY. */
struct xhci_transfer {
    enum xhci_result result; /* atomic */
    uint64_t data_trb;       /* addresses; 0 without data */
    uint64_t last_trb;
    uint32_t size;
    uint32_t moved;  /* at most `size` */
    bool is_counted; /* an event has given `moved` */
};

/* For commands or transfers: empties it, and links its end to its start. */
void xhci_ring_init(struct xhci_ring *ring, struct xhci_trb trbs[XHCI_RING_TRBS], uint64_t address);

/* The address of the TRB that is written next, or of the event that is read next. */
uint64_t xhci_ring_position(const struct xhci_ring *ring);

/* Where the TRB will be that follows `count` further ones. */
uint64_t xhci_ring_ahead(const struct xhci_ring *ring, unsigned count);

void xhci_ring_push(struct xhci_ring *ring, struct xhci_trb trb);

/* For the event ring, whose TRBs are zeroed. */
void xhci_ring_init_events(struct xhci_ring *ring, struct xhci_trb trbs[XHCI_EVENT_TRBS],
                           uint64_t address);
bool xhci_ring_pop(struct xhci_ring *ring, struct xhci_trb *event);

/* Takes a transfer event of the transfer's endpoint. */
void xhci_ring_take_event(struct xhci_transfer *transfer, const struct xhci_trb *event);
