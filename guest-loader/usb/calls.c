/* Checks and answers the calls of a USB sandbox (sandbox/api/usb.h). */
#include "ephor/hypercall.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/sandbox/sandbox.h"
#include "guest-loader/usb/host.h"
#include "guest-loader/usb/xhci_slot.h"
#include "lib/atomic.h"

#define LONGEST_WAIT_MS 3600000

/*
 * A sandbox may print LINE_BURST lines, then one every LINE_MS. A sound one stays well below this.
 */
#define LINE_MS    1000
#define LINE_BURST 256

static void wait(struct usb_host *host, uint64_t milliseconds)
{
    struct xhci *xhci = &host->xhci;
    struct usb_exchange *exchange = xhci->exchange;

    if (exchange->key_count <= ring_free(host->typed))
        ring_put(host->typed, exchange->keys, exchange->key_count);
    sticks_take_verdicts(host);
    if (!xhci_has_event(xhci) && !atomic_get(&xhci->has_notes))
        fiber_sleep(min_u64(milliseconds, LONGEST_WAIT_MS));
    /* With this full barrier, a note is either seen below or sets the flag again. */
    (void)atomic_swap(&xhci->has_notes, false);
    sticks_give_notes(host);
    host->had_events |= xhci_has_event(xhci);
    xhci_take_events(xhci);
}

static int64_t set_port(const struct xhci *xhci, uint64_t number, uint64_t bits)
{
    size_t portsc = xhci->operational + XHCI_PORTSC(number);

    if (number == 0 || number > xhci->port_count || (bits & ~(uint64_t)XHCI_PORTSC_OFFERED))
        return EPHOR_E_INVALID;
    xhci_write(xhci, portsc, (xhci_read(xhci, portsc) & XHCI_PORTSC_KEPT) | (uint32_t)bits);
    return 0;
}

static void say(struct usb_host *host, char *line, size_t size)
{
    uint64_t now = platform_now_ms();

    if (host->quiet_time > now + (uint64_t)LINE_BURST * LINE_MS)
        return;
    host->quiet_time = max_u64(host->quiet_time, now) + LINE_MS;
    platform_say("usb %s%s", host->xhci.function->name, sandbox_clean_text(line, size, false));
}

int64_t calls_serve(struct usb_host *host, uint64_t call, const uint64_t arguments[3])
{
    struct xhci *xhci = &host->xhci;
    struct usb_exchange *exchange = xhci->exchange;

    switch (call) {
    case USB_CALL_WAIT:
        wait(host, arguments[0]);
        return 0;
    case USB_CALL_READ:
        return xhci_read(xhci, arguments[0]);
    case USB_CALL_PORT:
        return set_port(xhci, arguments[0], arguments[1]);
    case USB_CALL_COMMAND:
        return xhci_slot_command(xhci, (uint32_t)arguments[0], &exchange->input);
    case USB_CALL_ABORT:
        return xhci_abort(xhci);
    case USB_CALL_TRANSFER:
        return xhci_slot_transfer(xhci, &exchange->transfer,
                                  sticks_buffer(host, exchange->transfer.buffer));
    case USB_CALL_DRIVE:
        return sticks_add_drive(host, exchange->drive) ? 0 : EPHOR_E_INVALID;
    case USB_CALL_SAY:
        say(host, exchange->line, sizeof(exchange->line));
        return 0;
    default:
        return EPHOR_E_UNKNOWN;
    }
}
