/* An xHCI controller: its start, its commands and its events. Main vCPU only. */
#pragma once

#include "guest-loader/usb/xhci_ring.h"
#include "sandbox/api/usb.h"

/* What the controller reads and writes. It may read ahead of a ring, so none is last. */
struct xhci_memory {
    struct xhci_trb events[XHCI_EVENT_TRBS];
    struct xhci_trb commands[XHCI_RING_TRBS] ALIGNED(PAGE_SIZE);
    struct xhci_segment segment ALIGNED(64);
    uint64_t contexts[USB_MAX_SLOTS + 1] ALIGNED(64); /* the first leads to the scratchpads */
    uint8_t input[(XHCI_CONTEXTS + 1) * XHCI_LARGE_CONTEXT] ALIGNED(64);
};

/* Its owner fills in the first three. */
struct xhci {
    struct host_pci *function;
    struct usb_exchange *exchange; /* of its sandbox; it may be freed once this is closed */
    bool takes_ports; /* those that an Intel chipset shares between it and its EHCI controllers */

    volatile uint8_t *registers;
    size_t registers_size;
    size_t operational; /* where these begin */
    size_t runtime;
    size_t doorbells;
    size_t context_size;
    unsigned slot_count;
    unsigned port_count;
    bool narrow; /* it reaches only the first 4 GiB */

    bool closed;    /* atomic: it does no DMA any more, and its registers are left alone */
    bool has_notes; /* atomic, and set by any vCPU: the sandbox is to be woken */
    struct dma dma;
    struct xhci_memory *memory;
    struct xhci_ring commands;
    struct xhci_ring events;
    uint64_t awaited; /* the address of the command that runs, or 0 */
    uint32_t command; /* the last word of its TRB */
    uint32_t emptied; /* for xhci_slot.c: the endpoints that are idle if it succeeds */
    bool is_aborting;
    struct xhci_slot *slots[USB_MAX_SLOTS + 1];
    struct xhci_slot *spare_slots;
};

/* xhci_registers.c. What is outside the registers, or closed, reads as all ones. */

uint32_t xhci_read(const struct xhci *xhci, size_t offset);
void xhci_write(const struct xhci *xhci, size_t offset, uint32_t value);

/* xhci_start.c */

/* For a fiber. Takes it from the firmware and runs it. Returns NULL, or why it is of no use. */
const char *xhci_start(struct xhci *xhci);

/* xhci.c */

void xhci_write_wide(const struct xhci *xhci, size_t offset, uint64_t value);

/* Memory that it can reach, or none. */
struct dma xhci_allocate(const struct xhci *xhci, size_t size);

bool xhci_has_event(const struct xhci *xhci);

/* Puts its events into the exchange, in place of the last ones. */
void xhci_take_events(struct xhci *xhci);

/* Begins a command, while none runs. */
void xhci_command(struct xhci *xhci, uint64_t parameter, uint32_t control);

/* Asks it to end the command, if one runs. Returns whether it has. */
bool xhci_abort(struct xhci *xhci);

/* Closes it, and says why. */
void xhci_give_up(struct xhci *xhci, const char *reason);

/* Stops its DMA and its messages for good, at any moment and without waiting. */
void xhci_close(struct xhci *xhci);
