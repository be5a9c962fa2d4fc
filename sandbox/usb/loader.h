/* The calls to the loader that the rest of the USB sandbox shares (sandbox/api/usb.h). */
#pragma once

#include "sandbox/api/usb.h"

extern struct usb_exchange *exchange;

/* Where the data of a transfer is. */
struct usb_place {
    uint8_t buffer;
    uint16_t offset;
};

/* For a part of the sandbox's own buffer. */
struct usb_place loader_place_of(const void *part);

static inline uint64_t loader_now_ms(void)
{
    return exchange->now_ms;
}

/* Sleeps until `deadline`, or until there is an event or a note. */
void loader_wait(uint64_t deadline);

/* One line for the console. The loader begins it with "usb 00:14.0". */
void loader_say(const char *pattern, ...) PRINTF(1, 2);

/* Ends the sandbox, and has the loader close the controller. */
NORETURN void loader_give_up(const char *what, const char *reason);
