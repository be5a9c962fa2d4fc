/* What transfer events mean (xHCI 4.10). */
#include "sandbox/usb/transfer.h"

/*
 * An error counts whichever TRB it names, since some controllers name none. Other controllers
 * follow a short packet with a second event that claims success, so only the first event for the
 * data gives its length. The length comes from the residue, since some call a short packet a
 * success.
 */
void transfer_take_event(struct xhci_transfer *transfer, const struct xhci_trb *event)
{
    uint32_t code = TRB_CODE_OF(event->status);
    uint32_t residue = TRB_RESIDUE_OF(event->status);
    bool succeeded = code == XHCI_SUCCESS || code == XHCI_SHORT_PACKET;

    if (transfer->result != XHCI_BUSY ||
        (code >= XHCI_STOPPED && code <= XHCI_STOPPED_SHORT_PACKET))
        return;
    if (transfer->data_trb && event->parameter == transfer->data_trb && !transfer->is_counted) {
        transfer->is_counted = true;
        succeeded &= residue <= transfer->size;
        transfer->moved = transfer->size - (uint32_t)min_u64(residue, transfer->size);
    }
    if (!succeeded)
        transfer->result = code == XHCI_STALL_ERROR ? XHCI_STALLED : XHCI_FAILED;
    else if (event->parameter == transfer->last_trb)
        transfer->result = XHCI_DONE;
}
