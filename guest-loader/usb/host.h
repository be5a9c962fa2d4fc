/* A controller as the loader offers it to its sandbox (sandbox/api/usb.h). */
#pragma once

#include "guest-loader/usb/xhci.h"
#include "lib/ring.h"

/* How long the loader waits for a search, a reset or a shutdown. Each may take many time-outs. */
#define USB_WORK_LIMIT_MS 600000

struct usb_host {
    struct xhci xhci;
    struct ring *typed; /* for the bytes of all keyboards */
    struct dma own_buffer;
    struct stick *sticks[USB_MAX_SLOTS + 1];
    drive_found_fn *found; /* during the search */
    uint32_t drive_count;
    bool had_events;     /* since its owner last cleared this */
    uint64_t quiet_time; /* by which the lines that it has printed are paid for */
};

/* calls.c. For a fiber, and a controller that is not closed. The arguments may be anything. */
int64_t calls_serve(struct usb_host *host, uint64_t call, const uint64_t arguments[3]);

/* sticks.c, for the main vCPU. */

/* For a fiber, and once. Has the sandbox look for drives, and waits until it has. */
void sticks_search(struct usb_host *host, drive_found_fn *found);

MUST_CHECK bool sticks_add_drive(struct usb_host *host, struct usb_drive reported);

/* The buffer with that number, or none. */
struct dma sticks_buffer(const struct usb_host *host, unsigned number);

/* Before the sandbox waits, and before it goes on. */
void sticks_take_verdicts(struct usb_host *host);
void sticks_give_notes(struct usb_host *host);
