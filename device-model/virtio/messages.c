/* Sends a virtual function's MSI-X messages (PCI Local Bus Specification 3.0, section 6.8). */
#include "device-model/virtio/messages.h"

#include "device-model/runtime/guest.h"

void msix_signal(struct msix *msix, const struct pci_function *function, unsigned vector)
{
    struct ephor_msi message;

    if (vector >= msix_vectors(msix))
        return;
    /* A message is a write to memory, which only a bus master can make. */
    if (!msix_is_open(msix, vector) || !(function->header.command & PCI_COMMAND_MASTER)) {
        msix->pending |= BIT(vector);
        return;
    }
    msix->pending &= ~BIT(vector);
    message = msix_message(msix, vector);
    guest_send_msi(message.address, message.data);
}

void msix_send_pending(struct msix *msix, const struct pci_function *function)
{
    for (uint64_t pending = msix->pending; pending; pending &= pending - 1)
        msix_signal(msix, function, (unsigned)__builtin_ctzll(pending));
}
