/* An xHCI controller: its start, its commands and its events. Main vCPU only. */
#pragma once

#include "guest-loader/usb/xhci_ring.h"
#include "sandbox/api/usb.h"

/* The controller's DMA memory. It may read past the end of a ring, so no ring comes last. */
struct xhci_memory {
    struct xhci_trb events[XHCI_EVENT_TRBS];
    struct xhci_trb commands[XHCI_RING_TRBS] ALIGNED(PAGE_SIZE);
    struct xhci_segment segment ALIGNED(64);
    /* The Device Context Base Address Array; entry 0 is for the scratchpads (xHCI 6.1). */
    uint64_t contexts[USB_MAX_SLOTS + 1] ALIGNED(64);
    uint8_t input[(XHCI_CONTEXTS + 1) * XHCI_LARGE_CONTEXT] ALIGNED(64);
};

/* The owner fills in the first three fields. */
struct xhci {
    struct host_pci *function;
    /* The exchange of the controller's sandbox. It may be freed once `closed` is set. */
    struct usb_exchange *exchange;
    bool takes_ports; /* takes over the ports that an Intel chipset shares with EHCI */

    volatile uint8_t *registers;
    size_t registers_size;
    size_t operational; /* the offsets of the three register sets */
    size_t runtime;
    size_t doorbells;
    size_t context_size;
    unsigned slot_count;
    unsigned port_count;
    bool narrow; /* the controller reaches only the first 4 GiB */

    bool closed;    /* atomic: DMA has been stopped, and the registers are left alone */
    bool has_notes; /* atomic, and set by any vCPU: the sandbox is to be woken */
    struct dma dma;
    struct xhci_memory *memory;
    struct xhci_ring commands;
    struct xhci_ring events;
    uint64_t awaited; /* the address of the running command's TRB, or 0 */
    uint32_t command; /* the last word of that TRB */
    uint32_t emptied; /* for xhci_slot.c: the endpoints that are idle if the command succeeds */
    bool is_aborting;
    struct xhci_slot *slots[USB_MAX_SLOTS + 1];
    struct xhci_slot *spare_slots;
};

/* xhci_registers.c. A read outside the registers, or from a closed controller, gives all ones. */

uint32_t xhci_read(const struct xhci *xhci, size_t offset);
void xhci_write(const struct xhci *xhci, size_t offset, uint32_t value);

/* xhci_start.c */

/* Takes the controller from the firmware and runs it. For a fiber. Returns NULL or a problem. */
const char *xhci_start(struct xhci *xhci);

/* xhci.c */

void xhci_write_wide(const struct xhci *xhci, size_t offset, uint64_t value);

/* DMA memory that the controller can reach, or a zeroed struct dma. */
struct dma xhci_allocate(const struct xhci *xhci, size_t size);

bool xhci_has_event(const struct xhci *xhci);

/* Moves the controller's events into the exchange, replacing the previous ones. */
void xhci_take_events(struct xhci *xhci);

/* Begins a command. No other command may be running. */
void xhci_command(struct xhci *xhci, uint64_t parameter, uint32_t control);

/* Asks the controller to abort the running command, if any. Returns whether none runs any more. */
bool xhci_abort(struct xhci *xhci);

/* Closes the controller, and logs why. */
void xhci_give_up(struct xhci *xhci, const char *reason);

/* Stops the controller's DMA and interrupts for good, at any moment and without waiting. */
void xhci_close(struct xhci *xhci);
