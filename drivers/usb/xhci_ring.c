/* An xHCI controller's rings in memory (xHCI 4.9), and what its transfer events mean (4.10). */
#include "drivers/usb/xhci_ring.h"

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

uint64_t xhci_ring_ahead(const struct xhci_ring *ring, unsigned count)
{
    return ring->address + (ring->next + count) % LINK * sizeof(struct xhci_trb);
}

/* The cycle bit hands a TRB to the controller, so its word is written last. */
void xhci_ring_push(struct xhci_ring *ring, struct xhci_trb trb)
{
    struct xhci_trb *place = &ring->trbs[ring->next++];

    place->parameter = trb.parameter;
    place->status = trb.status;
    atomic_set(&place->control, trb.control | ring->cycle);
    if (ring->next == LINK) {
        atomic_set(&ring->trbs[LINK].control, TRB_TYPE(TRB_LINK) | TRB_TOGGLE_CYCLE | ring->cycle);
        ring->next = 0;
        ring->cycle ^= TRB_CYCLE;
    }
}

void xhci_ring_init_events(struct xhci_ring *ring, struct xhci_trb trbs[XHCI_EVENT_TRBS],
                           uint64_t address)
{
    *ring = (struct xhci_ring){.trbs = trbs, .address = address, .cycle = TRB_CYCLE};
}

bool xhci_ring_pop(struct xhci_ring *ring, struct xhci_trb *event)
{
    const struct xhci_trb *place = &ring->trbs[ring->next];

    event->control = atomic_get(&place->control);
    if ((event->control & TRB_CYCLE) != ring->cycle)
        return false;
    event->parameter = atomic_get(&place->parameter);
    event->status = atomic_get(&place->status);
    ring->next = (ring->next + 1) % XHCI_EVENT_TRBS;
    if (ring->next == 0)
        ring->cycle ^= TRB_CYCLE;
    return true;
}

/*
 * An error counts whichever TRB it names, since some controllers name none. Others follow a short
 * packet with a second event that claims success, so only the first event for this transfer's data
 * gives its length. The length comes from the residue, since some call a short packet a success.
 */
void xhci_ring_take_event(struct xhci_transfer *transfer, const struct xhci_trb *event)
{
    uint32_t code = TRB_CODE_OF(event->status);
    uint32_t residue = TRB_RESIDUE_OF(event->status);
    bool succeeded = code == XHCI_SUCCESS || code == XHCI_SHORT_PACKET;

    if (atomic_get(&transfer->result) != XHCI_BUSY ||
        (code >= XHCI_STOPPED && code <= XHCI_STOPPED_SHORT_PACKET))
        return;
    if (transfer->data_trb && event->parameter == transfer->data_trb && !transfer->is_counted) {
        transfer->is_counted = true;
        succeeded &= residue <= transfer->size;
        transfer->moved = transfer->size - (uint32_t)min_u64(residue, transfer->size);
    }
    if (!succeeded)
        atomic_set(&transfer->result, code == XHCI_STALL_ERROR ? XHCI_STALLED : XHCI_FAILED);
    else if (event->parameter == transfer->last_trb)
        atomic_set(&transfer->result, XHCI_DONE);
}
