/* An xHCI controller's rings in memory. */
#pragma once

#include "drivers/xhci_bits.h"

/* A ring has one request at a time, of at most three TRBs, so it is never full. */
#define XHCI_RING_TRBS  16
#define XHCI_EVENT_TRBS 256

struct xhci_ring {
    struct xhci_trb *trbs;
    uint64_t address;
    unsigned next;
    uint32_t cycle;
};

/* Empties a command or transfer ring, and links its end to its start. */
void xhci_ring_init(struct xhci_ring *ring, struct xhci_trb trbs[XHCI_RING_TRBS], uint64_t address);

/* The address of the TRB that is written next, or of the event that is read next. */
uint64_t xhci_ring_position(const struct xhci_ring *ring);

/* The position with the cycle state in bit 0, as a Dequeue Pointer field takes it. */
uint64_t xhci_ring_dequeue(const struct xhci_ring *ring);

/* Returns the TRB's address. */
uint64_t xhci_ring_push(struct xhci_ring *ring, struct xhci_trb trb);

/* For the event ring, whose TRBs are zeroed. */
void xhci_ring_init_events(struct xhci_ring *ring, struct xhci_trb trbs[XHCI_EVENT_TRBS],
                           uint64_t address);
bool xhci_ring_has_event(const struct xhci_ring *ring);

/* Takes the next event. xhci_ring_has_event() must be true. */
struct xhci_trb xhci_ring_pop(struct xhci_ring *ring);
