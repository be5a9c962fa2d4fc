/* The requests that every USB device accepts. */
#include "sandbox/usb/device.h"

#define REQUEST_MS 5000 /* USB 2.0, 9.2.6.1 */

void device_cut_off(struct usb_device *device)
{
    device->usable = false;
    slot_close(&device->slot);
}

bool device_pause_until(struct usb_device *device, uint64_t deadline)
{
    return (controller_read_port(device->slot.context.root_hub_port) & XHCI_PORTSC_CCS) &&
           pause_until(deadline);
}

static const uint8_t *answer_bytes(void)
{
    const struct usb_memory *memory = exchange->buffer;

    return memory->answer;
}

/* After a failure the pipe is made ready again. If it will not stop, the slot has to be closed. */
static enum xhci_result run_control(struct usb_device *device, struct usb_setup setup)
{
    const struct xhci_transfer *transfer = &device->slot.transfers[USB_CONTROL];
    uint64_t deadline = loader_now_ms() + REQUEST_MS;
    enum xhci_result result;

    slot_begin_control(&device->slot, setup, loader_place_of(answer_bytes()));
    while (transfer->result == XHCI_BUSY && device_pause_until(device, deadline))
        continue;
    result = transfer->result;
    if (result != XHCI_DONE && !slot_stop(&device->slot, USB_CONTROL))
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
        .value = (uint16_t)(endpoint | (unsigned)device->slot.address << HUB_TT_ADDRESS_SHIFT),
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
    struct usb_answer answer = {.bytes = answer_bytes()};

    setup.request_type |= USB_IN;
    if (control(device, setup))
        answer.size = device->slot.transfers[USB_CONTROL].moved;
    return answer;
}

bool device_clear_halt(struct usb_device *device, enum usb_pipe pipe)
{
    uint8_t address = device->slot.endpoints[pipe].address;

    if (!slot_stop(&device->slot, pipe))
        return false;
    if (pipe != USB_REPORTS)
        clear_translator(device, (address & USB_ENDPOINT_NUMBER) | HUB_TT_BULK |
                                     (address & USB_IN ? HUB_TT_IN : 0));
    return device_tell(device, USB_TO_ENDPOINT, USB_CLEAR_FEATURE, USB_ENDPOINT_HALT, address) &&
           slot_renew(&device->slot, pipe);
}
