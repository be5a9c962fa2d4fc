/* The MSI-X messages of a virtual function. */
#pragma once

#include "board/msix.h"

/* Sends a vector's message, or leaves it pending. A vector outside the table does nothing. */
void msix_signal(struct msix *msix, const struct pci_function *function, unsigned vector);

/* Sends the pending messages that may now be sent. Call it after a write that may unmask one. */
void msix_send_pending(struct msix *msix, const struct pci_function *function);
