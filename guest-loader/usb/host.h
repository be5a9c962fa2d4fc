/* A controller as the loader offers it to its sandbox (sandbox/api/usb.h). */
#pragma once

#include "guest-loader/usb/xhci.h"
#include "lib/ring.h"

struct usb_host {
    struct xhci xhci;
    struct ring *typed; /* for the bytes of all keyboards */
    struct dma own_buffer;
    struct stick *sticks[USB_MAX_SLOTS + 1];
    drive_found_fn *found; /* called for each drive; set only during the search */
    uint32_t drive_count;
    bool had_events;     /* there have been events since usb.c last cleared this */
    uint64_t quiet_time; /* for the rate limit: advances by LINE_MS with each printed line */
};

/* calls.c. For a fiber, and a controller that is not closed. The arguments may be anything. */
int64_t calls_serve(struct usb_host *host, uint64_t call, const uint64_t arguments[3]);

/* sticks.c, for the main vCPU. */

/* Has the sandbox look for drives, and waits until it is done. Call once, from a fiber. */
void sticks_search(struct usb_host *host, drive_found_fn *found);

MUST_CHECK bool sticks_add_drive(struct usb_host *host, struct usb_drive reported);

/* The buffer with this number, or a zeroed struct dma. */
struct dma sticks_buffer(const struct usb_host *host, unsigned number);

/* Take the sandbox's answers before it waits, and give it new notes before it goes on. */
void sticks_take_verdicts(struct usb_host *host);
void sticks_give_notes(struct usb_host *host);
