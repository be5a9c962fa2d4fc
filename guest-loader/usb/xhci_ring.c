/* An xHCI controller's rings in memory (xHCI 4.9). */
#include "guest-loader/usb/xhci_ring.h"

#include "lib/atomic.h"
#include "lib/string.h"

#define LINK (XHCI_RING_TRBS - 1)

void xhci_ring_init(struct xhci_ring *ring, struct xhci_trb trbs[XHCI_RING_TRBS], uint64_t address)
{
    *ring = (struct xhci_ring){.trbs = trbs, .address = address, .cycle = TRB_CYCLE};
    memset(trbs, 0, XHCI_RING_TRBS * sizeof(*trbs));
    trbs[LINK].parameter = address;
}

uint64_t xhci_ring_position(const struct xhci_ring *ring)
{
    return ring->address + ring->next * sizeof(struct xhci_trb);
}

uint64_t xhci_ring_dequeue(const struct xhci_ring *ring)
{
    return xhci_ring_position(ring) | ring->cycle;
}

/* The cycle bit hands a TRB to the controller, so its word is written last. */
uint64_t xhci_ring_push(struct xhci_ring *ring, struct xhci_trb trb)
{
    uint64_t address = xhci_ring_position(ring);
    struct xhci_trb *place = &ring->trbs[ring->next++];

    place->parameter = trb.parameter;
    place->status = trb.status;
    atomic_set(&place->control, trb.control | ring->cycle);
    if (ring->next == LINK) {
        atomic_set(&ring->trbs[LINK].control, TRB_TYPE(TRB_LINK) | TRB_TOGGLE_CYCLE | ring->cycle);
        ring->next = 0;
        ring->cycle ^= TRB_CYCLE;
    }
    return address;
}

void xhci_ring_init_events(struct xhci_ring *ring, struct xhci_trb trbs[XHCI_EVENT_TRBS],
                           uint64_t address)
{
    *ring = (struct xhci_ring){.trbs = trbs, .address = address, .cycle = TRB_CYCLE};
}

bool xhci_ring_has_event(const struct xhci_ring *ring)
{
    return (atomic_get(&ring->trbs[ring->next].control) & TRB_CYCLE) == ring->cycle;
}

struct xhci_trb xhci_ring_pop(struct xhci_ring *ring)
{
    struct xhci_trb event = ring->trbs[ring->next];

    ring->next = (ring->next + 1) % XHCI_EVENT_TRBS;
    if (ring->next == 0)
        ring->cycle ^= TRB_CYCLE;
    return event;
}
