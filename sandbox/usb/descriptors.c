/* Reads a device's descriptors. */
#include "sandbox/usb/descriptors.h"

#include "lib/ascii.h"

#define SUPER_SPEED_EXPONENT 9 /* SuperSpeed control packets always have 512 bytes */

/*
 * Intervals are exponents of 125 us. Nothing here needs polling more often than every 1 ms. A host
 * may poll more often than a device asks for (USB 2.0, 5.7.4), and some controllers of AMD and TI
 * fail with the long intervals that hubs ask for, so no interval is longer than 8 ms.
 */
#define FRAME_INTERVAL 3
#define MAX_INTERVAL   6

/* USB 2.0, 5.7.3 and 5.8.3. A low-speed device has no bulk endpoints. */
#define SMALLEST_BULK_PACKET 8
static const struct {
    uint16_t interrupt;
    uint16_t bulk;
} largest_packets[] = {
    [USB_LOW_SPEED] = {8, 8},
    [USB_FULL_SPEED] = {64, 64},
    [USB_HIGH_SPEED] = {USB_MAX_PACKET, 512},
    [USB_SUPER_SPEED] = {USB_MAX_PACKET, USB_MAX_PACKET},
};

/* One interface, as far as it has been read. */
struct interface {
    const struct usb_interface_descriptor *descriptor; /* NULL if it is of no interest */
    struct usb_endpoint endpoints[USB_PIPES];
    struct usb_endpoint *last; /* the endpoint that a companion descriptor would describe */
};

/* The descriptor at `bytes` if it has this type and at least `needed` bytes; or else NULL. */
static const void *as(const uint8_t *bytes, size_t size, uint8_t type, size_t needed)
{
    const struct usb_descriptor *header = (const void *)bytes;

    return size >= needed && header->length >= needed && header->type == type ? bytes : NULL;
}

uint16_t descriptors_control_packet(const uint8_t *bytes, size_t size, enum usb_speed speed)
{
    uint8_t packet;

    if (!as(bytes, size, USB_DEVICE, USB_DEVICE_DESCRIPTOR_START))
        return 0;
    packet = bytes[offsetof(struct usb_device_descriptor, max_packet_size)];
    if (speed == USB_SUPER_SPEED)
        return 1 << SUPER_SPEED_EXPONENT;
    if (speed == USB_LOW_SPEED)
        return packet == 8 ? packet : 0;
    return packet >= 8 && packet <= 64 && is_power_of_two(packet) ? packet : 0;
}

uint16_t descriptors_total_length(const uint8_t *bytes, size_t size)
{
    const struct usb_configuration_descriptor *first =
        as(bytes, size, USB_CONFIGURATION, sizeof(*first));

    return first && first->total_length >= sizeof(*first) ? first->total_length : 0;
}

/*
 * Low- and full-speed devices count in frames, and others give an exponent plus one (xHCI 6.2.3.6).
 */
static uint8_t interval_of(uint8_t given, enum usb_speed speed)
{
    unsigned interval = FRAME_INTERVAL;

    if (speed >= USB_HIGH_SPEED)
        return (uint8_t)(min_u64(max_u64(given, FRAME_INTERVAL + 1), MAX_INTERVAL + 1) - 1);
    for (unsigned frames = given; frames > 1; frames /= 2)
        interval++;
    return (uint8_t)min_u64(interval, MAX_INTERVAL);
}

/*
 * Some devices give the size that they would have at another speed. A controller may refuse to
 * configure such an endpoint, so it gets the nearest size that its speed allows.
 */
static uint16_t fit_packet(uint16_t given, enum usb_pipe pipe, enum usb_speed speed)
{
    uint16_t size = largest_packets[speed].bulk;

    if (pipe == USB_REPORTS)
        return (uint16_t)min_u64(given, largest_packets[speed].interrupt);
    while (speed < USB_HIGH_SPEED && size > given && size > SMALLEST_BULK_PACKET)
        size /= 2;
    return size;
}

static void add_endpoint(struct interface *interface, const struct usb_endpoint_descriptor *found,
                         enum usb_speed speed)
{
    unsigned type = found->attributes & USB_TRANSFER_TYPE;
    struct usb_endpoint endpoint = {
        .max_packet = found->max_packet_size & USB_PACKET_SIZE,
        .address = found->address & (USB_IN | USB_ENDPOINT_NUMBER),
    };
    enum usb_pipe pipe = endpoint.address & USB_IN ? USB_BULK_IN : USB_BULK_OUT;

    interface->last = NULL;
    if (type == USB_TYPE_INTERRUPT && (endpoint.address & USB_IN)) {
        pipe = USB_REPORTS;
        endpoint.interval = interval_of(found->interval, speed);
    } else if (type != USB_TYPE_BULK) {
        return;
    }
    if (!(endpoint.address & USB_ENDPOINT_NUMBER) || endpoint.max_packet == 0 ||
        endpoint.max_packet > USB_MAX_PACKET || interface->endpoints[pipe].max_packet)
        return;
    endpoint.max_packet = fit_packet(endpoint.max_packet, pipe, speed);
    interface->endpoints[pipe] = endpoint;
    /* A report is one packet, so only bulk endpoints need a burst size. */
    if (pipe != USB_REPORTS && speed == USB_SUPER_SPEED)
        interface->last = &interface->endpoints[pipe];
}

/* Whether the interface has that endpoint, and neither its purpose nor its address is taken. */
static bool offers(const struct interface *interface, const struct usb_functions *functions,
                   enum usb_pipe pipe)
{
    const struct usb_endpoint *endpoint = &interface->endpoints[pipe];

    for (unsigned other = 0; other < USB_PIPES; other++) {
        if (functions->endpoints[other].max_packet &&
            (other == pipe || functions->endpoints[other].address == endpoint->address))
            return false;
    }
    return endpoint->max_packet != 0;
}

static void add_interface(struct usb_functions *functions, const struct interface *interface)
{
    const struct usb_interface_descriptor *found = interface->descriptor;
    uint32_t kind;

    if (!found || found->alternate_setting != 0 || functions->hub)
        return;
    kind = (uint32_t)(found->class << 16 | found->subclass << 8 | found->protocol);
    if (kind == USB_SCSI_BULK_ONLY && offers(interface, functions, USB_BULK_IN) &&
        offers(interface, functions, USB_BULK_OUT)) {
        functions->storage = true;
        functions->storage_interface = found->number;
        functions->endpoints[USB_BULK_IN] = interface->endpoints[USB_BULK_IN];
        functions->endpoints[USB_BULK_OUT] = interface->endpoints[USB_BULK_OUT];
    } else if (kind == USB_BOOT_KEYBOARD && offers(interface, functions, USB_REPORTS)) {
        functions->keyboard = true;
        functions->keyboard_interface = found->number;
        functions->endpoints[USB_REPORTS] = interface->endpoints[USB_REPORTS];
    } else if (found->class == USB_CLASS_HUB && !functions->storage &&
               offers(interface, functions, USB_REPORTS)) {
        functions->hub = true;
        functions->endpoints[USB_REPORTS] = interface->endpoints[USB_REPORTS];
    }
}

struct usb_functions descriptors_functions(const uint8_t *bytes, size_t size, enum usb_speed speed)
{
    const struct usb_configuration_descriptor *first =
        as(bytes, size, USB_CONFIGURATION, sizeof(*first));
    struct usb_functions functions = {0};
    struct interface interface = {0};

    if (!first)
        return functions;
    functions.configuration = first->value;
    while (size > 0 && bytes[0] >= sizeof(struct usb_descriptor) && bytes[0] <= size) {
        const struct usb_interface_descriptor *next = as(bytes, size, USB_INTERFACE, sizeof(*next));
        const struct usb_endpoint_descriptor *endpoint =
            as(bytes, size, USB_ENDPOINT, sizeof(*endpoint));
        const struct usb_companion_descriptor *companion =
            as(bytes, size, USB_ENDPOINT_COMPANION, sizeof(*companion));

        if (next) {
            add_interface(&functions, &interface);
            interface = (struct interface){.descriptor = next};
        } else if (endpoint) {
            add_endpoint(&interface, endpoint, speed);
        } else if (companion && interface.last) {
            interface.last->burst = (uint8_t)min_u64(companion->max_burst, USB_MAX_BURST);
        }
        size -= bytes[0];
        bytes += bytes[0];
    }
    add_interface(&functions, &interface);
    return functions;
}

bool descriptors_hub(struct usb_hub *hub, const uint8_t *bytes, size_t size, enum usb_speed speed)
{
    const struct usb_hub_descriptor *found =
        as(bytes, size, speed == USB_SUPER_SPEED ? USB_SUPERSPEED_HUB : USB_HUB, sizeof(*found));

    if (!found || found->ports == 0)
        return false;
    *hub = (struct usb_hub){
        .ports = (uint8_t)min_u64(found->ports, HUB_MAX_PORTS),
        .think_time = speed == USB_HIGH_SPEED ? HUB_THINK_TIME(found->characteristics) : 0,
        .power_ms = (uint16_t)(2 * found->power_on_to_good),
    };
    return true;
}

/* A string descriptor's 16-bit unit, or 0 past its end. */
static uint16_t string_unit(const uint8_t *bytes, size_t size, size_t index)
{
    size_t at = sizeof(struct usb_descriptor) + 2 * index;

    if (!as(bytes, size, USB_STRING, at + 2))
        return 0;
    return (uint16_t)(bytes[at] | bytes[at + 1] << 8);
}

uint16_t descriptors_language(const uint8_t *bytes, size_t size)
{
    return string_unit(bytes, size, 0);
}

void descriptors_string(char *text, size_t room, const uint8_t *bytes, size_t size)
{
    size_t length = 0;

    for (; length + 1 < room; length++) {
        uint16_t unit = string_unit(bytes, size, length);

        if (unit == 0)
            break;
        text[length] = (char)(unit <= UINT8_MAX && ascii_is_printable((uint8_t)unit) ? unit : '?');
    }
    text[length] = '\0';
}
