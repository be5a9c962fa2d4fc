/* The requests that any USB device takes. */
#include "drivers/usb/device.h"

#define REQUEST_MS 5000 /* USB 2.0, 9.2.6.1 */

void device_cut_off(struct usb_device *device)
{
    uint64_t saved = platform_lock(&device->lock);

    device->usable = false;
    platform_unlock(&device->lock, saved);
    xhci_slot_close(&device->slot);
}

bool device_pause_until(struct usb_device *device, uint64_t deadline)
{
    struct xhci *xhci = device->port.xhci;
    uint32_t root =
        xhci_read(xhci, xhci->operational + XHCI_PORTSC(device->slot.context.root_hub_port));

    if (xhci->closed || !(root & XHCI_PORTSC_CCS) || !drive_pause_until(deadline))
        return false;
    xhci_serve(xhci);
    return true;
}

/* After a failure the pipe is made ready again. If it will not stop, the slot has to be closed. */
static enum xhci_result run_control(struct usb_device *device, struct usb_setup setup)
{
    const struct xhci_transfer *transfer = &device->slot.pipes[USB_CONTROL].transfer;
    uint64_t deadline = platform_now_ms() + REQUEST_MS;
    enum xhci_result result;

    xhci_slot_begin_control(&device->slot, setup);
    xhci_serve(device->port.xhci);
    while (transfer->result == XHCI_BUSY && device_pause_until(device, deadline))
        continue;
    result = transfer->result;
    if (result != XHCI_DONE && !xhci_slot_stop(&device->slot, USB_CONTROL))
        device_cut_off(device);
    return result;
}

/*
 * A hub's transaction translator keeps a split transaction that was broken off, and that blocks the
 * endpoint until the buffer is cleared (USB 2.0, 11.17.5).
 */
static void clear_translator(const struct usb_device *device, unsigned endpoint)
{
    struct usb_setup setup = {
        .request_type = USB_CLASS | USB_TO_OTHER,
        .request = HUB_CLEAR_TT_BUFFER,
        .value = (uint16_t)(endpoint | xhci_slot_address(&device->slot) << HUB_TT_ADDRESS_SHIFT),
        .index = HUB_SINGLE_TT,
    };

    if (device->translator)
        run_control(device->translator, setup);
}

static bool control(struct usb_device *device, struct usb_setup setup)
{
    enum xhci_result result = device->slot.id ? run_control(device, setup) : XHCI_IDLE;

    if (result == XHCI_BUSY || result == XHCI_FAILED) {
        clear_translator(device, 0);
        clear_translator(device, HUB_TT_IN);
    }
    return result == XHCI_DONE;
}

bool device_tell(struct usb_device *device, uint8_t type, uint8_t request, uint16_t value,
                 uint16_t index)
{
    return control(device, (struct usb_setup){type, request, value, index, 0});
}

struct usb_answer device_ask(struct usb_device *device, struct usb_setup setup)
{
    struct usb_answer answer = {.bytes = device->port.xhci->memory->answer};

    setup.request_type |= USB_IN;
    if (control(device, setup))
        answer.size = device->slot.pipes[USB_CONTROL].transfer.moved;
    return answer;
}

bool device_clear_halt(struct usb_device *device, enum usb_pipe pipe)
{
    uint8_t address = device->slot.pipes[pipe].endpoint.address;

    if (!xhci_slot_stop(&device->slot, pipe))
        return false;
    if (pipe != USB_REPORTS)
        clear_translator(device, (address & USB_ENDPOINT_NUMBER) | HUB_TT_BULK |
                                     (address & USB_IN ? HUB_TT_IN : 0));
    return device_tell(device, USB_TO_ENDPOINT, USB_CLEAR_FEATURE, USB_ENDPOINT_HALT, address) &&
           xhci_slot_renew(&device->slot, pipe);
}
