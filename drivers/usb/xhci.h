/*
 * An xHCI controller: its start, its commands and its events. All is for the main vCPU, unless it
 * says otherwise. Whatever waits is for a fiber, and that must hold the controller: see
 * xhci_hold().
 */
#pragma once

#include "drivers/pci.h"
#include "drivers/platform.h"
#include "drivers/usb/xhci_ring.h"

#define XHCI_MAX_SLOTS 64
#define XHCI_MAX_PORTS 255

/* What the controller reads and writes. It may read ahead of a ring, so none is last. */
struct xhci_memory {
    struct xhci_trb events[XHCI_EVENT_TRBS];
    struct xhci_trb commands[XHCI_RING_TRBS] ALIGNED(PAGE_SIZE);
    struct xhci_segment segment ALIGNED(64);
    uint64_t contexts[XHCI_MAX_SLOTS + 1] ALIGNED(64); /* the first leads to the scratchpads */
    uint8_t input[(XHCI_CONTEXTS + 1) * XHCI_LARGE_CONTEXT] ALIGNED(64);
    uint8_t answer[PAGE_SIZE] ALIGNED(PAGE_SIZE); /* to the last control transfer */
};

struct xhci_root_port {
    bool usb3;
    uint8_t slot_type;
};

struct xhci {
    struct host_pci *function;
    bool takes_ports; /* those that an Intel chipset shares between it and its EHCI controllers */

    volatile uint8_t *registers;
    size_t registers_size;
    size_t operational; /* where these begin */
    size_t runtime;
    size_t doorbells;
    size_t context_size;
    unsigned slot_count;
    unsigned port_count;
    unsigned firmware_connections; /* root ports that had a device before the reset */
    struct xhci_root_port ports[XHCI_MAX_PORTS + 1];
    bool narrow; /* it reaches only the first 4 GiB */

    bool held;
    bool closed;        /* it does no DMA any more, and its registers are left alone */
    bool ports_changed; /* an event has said so; its reader clears it */
    uint64_t event_count;

    struct dma dma;
    struct xhci_memory *memory;
    struct xhci_ring commands;
    struct xhci_ring events;
    uint64_t awaited;           /* the address of the command that runs, or 0 */
    struct xhci_trb completion; /* of the last one */
    struct xhci_slot *slots[XHCI_MAX_SLOTS + 1];
};

/* xhci_registers.c, for any vCPU. What is outside the registers, or closed, reads as all ones. */

uint32_t xhci_read(const struct xhci *xhci, size_t offset);
void xhci_write(const struct xhci *xhci, size_t offset, uint32_t value);

/* xhci_start.c */

/* Takes `function` from the firmware and runs it. Returns NULL, or why it is of no use. */
const char *xhci_start(struct xhci *xhci);

/* xhci.c */

void xhci_write_wide(const struct xhci *xhci, size_t offset, uint64_t value);
MUST_CHECK bool xhci_wait(const struct xhci *xhci, size_t offset, uint32_t mask, uint32_t value,
                          uint64_t milliseconds);

/* Memory that it can reach, or none. */
struct dma xhci_allocate(const struct xhci *xhci, size_t size);

/* One fiber at a time gives commands and control transfers. This waits for its turn. */
void xhci_hold(struct xhci *xhci);
void xhci_release(struct xhci *xhci);

/* Takes its events, without waiting. */
void xhci_serve(struct xhci *xhci);

/* Runs a command, and returns its completion code. That is XHCI_INVALID after a time-out. */
enum xhci_code xhci_command(struct xhci *xhci, uint64_t parameter, uint32_t control);

/* Gives it up if it has stopped by itself. */
void xhci_check(struct xhci *xhci);

/* Closes it, and says why. */
void xhci_give_up(struct xhci *xhci, const char *reason);

/* Stops its DMA and its messages for good, at any moment and without waiting. */
void xhci_close(struct xhci *xhci);
