/* Brings a device from a reset of its port to its configuration (USB 2.0 9.1.2, xHCI 4.3). */
#include "sandbox/usb/enumerate.h"

#include "lib/string.h"
#include "sandbox/usb/port.h"

#define ATTEMPTS    3
#define ADDRESS_MS  10 /* a device may take 2 ms to answer at its new address */
#define STRING_SIZE 255

#define GREETED_ATTEMPT 1 /* only the second attempt calls greet() */
#define GREETING_SIZE   64

#define NO_DESCRIPTORS "it gives no sound descriptors"

/*
 * The control endpoint's packet size. Only at full speed can it differ, and there 64 is a guess
 * that suffices to read the first 8 bytes of the descriptor (USB 2.0, 5.5.3).
 */
static const uint16_t control_packets[] = {
    [USB_LOW_SPEED] = 8,
    [USB_FULL_SPEED] = 64,
    [USB_HIGH_SPEED] = 64,
    [USB_SUPER_SPEED] = 512,
};

/*
 * Fills in the device's route: the ports of the hubs, and a transaction translator if it needs one.
 */
static void locate(struct usb_device *device, struct usb_port_status status)
{
    struct xhci_slot_context *context = &device->slot.context;
    struct usb_device *hub = device->port.hub;

    *context = (struct xhci_slot_context){.speed = status.speed_id & 0xfU};
    device->speed = status.speed;
    device->translator = NULL;
    if (!hub) {
        context->root_hub_port = device->port.number;
        return;
    }
    context->root_hub_port = hub->slot.context.root_hub_port;
    context->route_string = (hub->slot.context.route_string | (uint32_t)device->port.number
                                                                  << HUB_ROUTE_BITS * hub->depth) &
                            (BIT(HUB_ROUTE_BITS * HUB_MAX_DEPTH) - 1);
    if (hub->speed == USB_HIGH_SPEED && device->speed < USB_HIGH_SPEED) {
        device->translator = hub;
        context->tt_hub_slot = hub->slot.id;
        context->tt_port = device->port.number;
    } else {
        device->translator = hub->translator;
        context->tt_hub_slot = hub->slot.context.tt_hub_slot;
        context->tt_port = hub->slot.context.tt_port;
    }
}

static struct usb_answer get_descriptor(struct usb_device *device, enum usb_descriptor_type type,
                                        uint8_t index, uint16_t language, size_t size)
{
    return device_ask(device,
                      (struct usb_setup){0, USB_GET_DESCRIPTOR, (uint16_t)(type << 8 | index),
                                         language, (uint16_t)size});
}

static bool read_device(struct usb_device *device, struct usb_device_descriptor *descriptor)
{
    struct usb_answer answer =
        get_descriptor(device, USB_DEVICE, 0, 0, USB_DEVICE_DESCRIPTOR_START);
    uint16_t packet = descriptors_control_packet(answer.bytes, answer.size, device->speed);

    if (!packet || !slot_set_control_packet(&device->slot, packet))
        return false;
    answer = get_descriptor(device, USB_DEVICE, 0, 0, sizeof(*descriptor));
    memcpy(descriptor, answer.bytes, sizeof(*descriptor));
    return answer.size == sizeof(*descriptor);
}

static bool read_functions(struct usb_device *device)
{
    struct usb_answer answer = get_descriptor(device, USB_CONFIGURATION, 0, 0,
                                              sizeof(struct usb_configuration_descriptor));
    size_t size = min_u64(descriptors_total_length(answer.bytes, answer.size), PAGE_SIZE);

    if (size == 0)
        return false;
    answer = get_descriptor(device, USB_CONFIGURATION, 0, 0, size);
    device->functions = descriptors_functions(answer.bytes, answer.size, device->speed);
    return answer.size > 0;
}

static void read_serial(struct usb_device *device, uint8_t index)
{
    struct usb_answer answer = get_descriptor(device, USB_STRING, 0, 0, STRING_SIZE);
    uint16_t language = descriptors_language(answer.bytes, answer.size);

    if (!language)
        return;
    answer = get_descriptor(device, USB_STRING, index, language, STRING_SIZE);
    descriptors_string(device->identity.serial, sizeof(device->identity.serial), answer.bytes,
                       answer.size);
}

static const char *configure(struct usb_device *device)
{
    const struct usb_functions *functions = &device->functions;
    struct usb_device_descriptor descriptor;

    if (!read_device(device, &descriptor) || !read_functions(device))
        return NO_DESCRIPTORS;
    device->identity = (struct usb_identity){descriptor.vendor, .product = descriptor.product};
    if (!functions->hub && !functions->keyboard && !functions->storage)
        return NULL;
    if (functions->hub && device->depth == HUB_MAX_DEPTH)
        return "it is a hub behind five others";
    if (functions->storage && descriptor.serial_string)
        read_serial(device, descriptor.serial_string);
    if (!slot_configure(&device->slot, functions->endpoints))
        return "the controller refuses its endpoints";
    if (!device_tell(device, 0, USB_SET_CONFIGURATION, functions->configuration, 0))
        return "it refuses its configuration";
    return NULL;
}

/*
 * Windows asks a USB 2 device for 64 bytes of its descriptor at address 0, and then resets it once
 * more. Some devices were tested with nothing else, and take no address without that.
 */
static void greet(struct usb_device *device, struct usb_port_status status)
{
    locate(device, status);
    if (!slot_open(&device->slot, control_packets[device->speed], false))
        get_descriptor(device, USB_DEVICE, 0, 0, GREETING_SIZE);
    device_cut_off(device);
}

static const char *attempt(struct usb_device *device, bool warm, bool with_greeting)
{
    struct usb_port_status status = port_reset(device->port, warm);
    const char *problem;

    if (with_greeting && status.enabled && status.speed != USB_SUPER_SPEED) {
        greet(device, status);
        status = port_reset(device->port, false);
    }
    if (!status.enabled)
        return "its port does not come out of a reset";
    locate(device, status);
    problem = slot_open(&device->slot, control_packets[device->speed], true);
    if (problem)
        return problem;
    pause_for(ADDRESS_MS);
    return configure(device);
}

const char *enumerate_device(struct usb_device *device)
{
    const char *problem = NULL;

    device_cut_off(device);
    device->started = false;
    for (unsigned tries = 0; tries < ATTEMPTS; tries++) {
        struct usb_port_status status = port_look(device->port);

        if (!status.connected && !status.needs_warm_reset) {
            problem = ENUMERATE_UNPLUGGED;
            break;
        }
        problem = attempt(device, tries > 0 || status.needs_warm_reset, tries == GREETED_ATTEMPT);
        if (!problem) {
            device->usable = true;
            return NULL;
        }
        device_cut_off(device);
    }
    device->functions = (struct usb_functions){0};
    port_disable(device->port);
    return problem;
}

bool enumerate_again(struct usb_device *device)
{
    struct usb_identity before = device->identity;
    const struct usb_identity *after = &device->identity;

    device->stale = device->stale || port_look(device->port).changed || enumerate_device(device) ||
                    !device->functions.storage || after->vendor != before.vendor ||
                    after->product != before.product || strcmp(after->serial, before.serial) != 0;
    if (device->stale)
        device_cut_off(device);
    return !device->stale;
}
