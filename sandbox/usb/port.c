/* The ports of the controller (xHCI 4.19) and of hubs (USB 2.0 11.24, USB 3.2 10.16). */
#include "sandbox/usb/port.h"

#include "lib/string.h"

#define LOOK_MS           25
#define DEBOUNCE_MS       100 /* USB 2.0, 7.1.7.3 */
#define DEBOUNCE_LIMIT_MS 2000
#define RESET_LIMIT_MS    1000
#define RECOVERY_MS       50 /* USB asks for 10, which is too little for some devices */
#define MAX_ACKNOWLEDGES  4

/* By the bit in a port's changes: the feature that clears it, on a USB 2 and on a USB 3 hub. */
static const uint8_t change_features[][2] = {
    {C_PORT_CONNECTION, C_PORT_CONNECTION},
    {C_PORT_ENABLE, 0},
    {C_PORT_SUSPEND, 0},
    {C_PORT_OVER_CURRENT, C_PORT_OVER_CURRENT},
    {C_PORT_RESET, C_PORT_RESET},
    {0, C_BH_PORT_RESET},
    {0, C_PORT_LINK_STATE},
    {0, C_PORT_CONFIG_ERROR},
};

static const uint8_t speed_ids[] = {
    [USB_LOW_SPEED] = XHCI_LOW_SPEED,
    [USB_FULL_SPEED] = XHCI_FULL_SPEED,
    [USB_HIGH_SPEED] = XHCI_HIGH_SPEED,
    [USB_SUPER_SPEED] = XHCI_SUPER_SPEED,
};

static bool is_usb3(struct usb_port port)
{
    return port.hub ? port.hub->speed == USB_SUPER_SPEED : controller.ports[port.number].usb3;
}

static bool has_link_failed(unsigned state)
{
    return state == USB_LINK_INACTIVE || state == USB_LINK_COMPLIANCE;
}

static enum usb_speed root_speed(struct usb_port port, unsigned id)
{
    if (is_usb3(port))
        return USB_SUPER_SPEED;
    if (id == XHCI_LOW_SPEED)
        return USB_LOW_SPEED;
    return id == XHCI_FULL_SPEED ? USB_FULL_SPEED : USB_HIGH_SPEED;
}

static struct usb_port_status look_at_root(struct usb_port port)
{
    uint32_t portsc = controller_read_port(port.number);
    uint32_t seen = portsc;

    /*
     * The controller sends the next Port Status Change Event only after all of the port's change
     * bits have been clear at the same time (xHCI 4.19.2).
     */
    for (unsigned i = 0; i < MAX_ACKNOWLEDGES && (portsc & XHCI_PORTSC_CHANGES); i++) {
        controller_set_port(port.number, portsc & XHCI_PORTSC_CHANGES);
        portsc = controller_read_port(port.number);
        seen |= portsc;
    }
    if (portsc == UINT32_MAX)
        return (struct usb_port_status){0};
    return (struct usb_port_status){
        .known = true,
        .connected = portsc & XHCI_PORTSC_CCS,
        .changed = seen & XHCI_PORTSC_CSC,
        .enabled = portsc & XHCI_PORTSC_PED,
        .resetting = portsc & XHCI_PORTSC_PR,
        .needs_power = !(portsc & (XHCI_PORTSC_PP | XHCI_PORTSC_OCA)),
        .needs_warm_reset = is_usb3(port) && ((portsc & XHCI_PORTSC_CAS) ||
                                              has_link_failed(XHCI_PORTSC_PLS(portsc))),
        .speed = root_speed(port, XHCI_PORTSC_SPEED(portsc)),
        .speed_id = XHCI_PORTSC_SPEED(portsc),
    };
}

static void change_feature(struct usb_port port, enum usb_request request, uint8_t feature)
{
    device_tell(port.hub, USB_CLASS | USB_TO_OTHER, request, feature, port.number);
}

/* Number 0 is the hub itself. */
static bool get_status(struct usb_device *hub, uint8_t number, struct usb_hub_status *status)
{
    struct usb_answer answer =
        device_ask(hub, (struct usb_setup){number ? USB_CLASS | USB_TO_OTHER : USB_CLASS,
                                           USB_GET_STATUS, 0, number, sizeof(*status)});

    memcpy(status, answer.bytes, sizeof(*status));
    return answer.size == sizeof(*status);
}

/* No device is faster than its hub, whatever the hub reports. */
static enum usb_speed speed_behind(const struct usb_device *hub, uint16_t status)
{
    if (hub->speed == USB_SUPER_SPEED)
        return USB_SUPER_SPEED;
    if (status & HUB2_PORT_LOW_SPEED)
        return USB_LOW_SPEED;
    return status & HUB2_PORT_HIGH_SPEED ? hub->speed : USB_FULL_SPEED;
}

static struct usb_port_status look_at_hub(struct usb_port port)
{
    bool usb3 = is_usb3(port);
    struct usb_hub_status found;
    enum usb_speed speed;

    if (!get_status(port.hub, port.number, &found))
        return (struct usb_port_status){0};
    for (unsigned bit = 0; bit < ARRAY_SIZE(change_features); bit++) {
        if ((found.change & BIT(bit)) && change_features[bit][usb3])
            change_feature(port, USB_CLEAR_FEATURE, change_features[bit][usb3]);
    }
    speed = speed_behind(port.hub, found.status);
    return (struct usb_port_status){
        .known = true,
        .connected = found.status & HUB_PORT_CONNECTION,
        .changed = found.change & HUB_PORT_CONNECTION,
        .enabled = found.status & HUB_PORT_ENABLE,
        .resetting = found.status & HUB_PORT_RESET,
        .needs_power =
            !(found.status & ((usb3 ? HUB3_PORT_POWER : HUB2_PORT_POWER) | HUB_PORT_OVER_CURRENT)),
        .needs_warm_reset = usb3 && has_link_failed(HUB3_PORT_LINK_STATE(found.status)),
        .speed = speed,
        .speed_id = speed_ids[speed],
    };
}

struct usb_port_status port_look(struct usb_port port)
{
    return port.hub ? look_at_hub(port) : look_at_root(port);
}

void port_power_on(struct usb_port port)
{
    if (port.hub)
        change_feature(port, USB_SET_FEATURE, PORT_POWER);
    else
        controller_set_port(port.number, XHCI_PORTSC_PP);
}

bool port_debounce(struct usb_port port)
{
    uint64_t limit = loader_now_ms() + DEBOUNCE_LIMIT_MS;
    uint64_t calm_since = loader_now_ms();
    struct usb_port_status status;

    do {
        pause_for(LOOK_MS);
        status = port_look(port);
        if (status.changed)
            calm_since = loader_now_ms();
        if (loader_now_ms() >= calm_since + DEBOUNCE_MS)
            return status.connected || status.needs_warm_reset;
    } while (status.known && loader_now_ms() < limit);
    return false;
}

struct usb_port_status port_reset(struct usb_port port, bool warm)
{
    uint64_t limit = loader_now_ms() + RESET_LIMIT_MS;
    struct usb_port_status status;

    warm &= is_usb3(port);
    if (port.hub)
        change_feature(port, USB_SET_FEATURE, warm ? BH_PORT_RESET : PORT_RESET);
    else
        controller_set_port(port.number, warm ? XHCI_PORTSC_WPR : XHCI_PORTSC_PR);
    do {
        pause_for(LOOK_MS);
        status = port_look(port);
    } while (status.known && (status.resetting || !status.enabled) && loader_now_ms() < limit);
    status.enabled &= status.connected && !status.resetting;
    pause_for(RECOVERY_MS);
    return status;
}

/*
 * A USB 3 port is left enabled. Its packets are routed, so its device cannot answer for another,
 * and a disabled port would not notice the next device.
 */
void port_disable(struct usb_port port)
{
    if (is_usb3(port))
        return;
    if (port.hub)
        change_feature(port, USB_CLEAR_FEATURE, PORT_ENABLE);
    else
        controller_set_port(port.number, XHCI_PORTSC_PED);
}

bool port_start_hub(struct usb_device *hub)
{
    bool usb3 = hub->speed == USB_SUPER_SPEED;
    uint16_t type = usb3 ? USB_SUPERSPEED_HUB << 8 : USB_HUB << 8;
    uint16_t size = usb3 ? HUB_SUPERSPEED_DESCRIPTOR_SIZE : HUB_DESCRIPTOR_SIZE;
    struct usb_answer answer =
        device_ask(hub, (struct usb_setup){USB_CLASS, USB_GET_DESCRIPTOR, type, 0, size});
    struct usb_hub found;

    if (!descriptors_hub(&found, answer.bytes, answer.size, hub->speed) ||
        !slot_make_hub(&hub->slot, &found) ||
        (usb3 && !device_tell(hub, USB_CLASS, HUB_SET_HUB_DEPTH, (uint16_t)hub->depth, 0)))
        return false;
    hub->hub = found;
    for (uint8_t number = 1; number <= found.ports; number++) {
        if (!device_tell(hub, USB_CLASS | USB_TO_OTHER, USB_SET_FEATURE, PORT_POWER, number))
            return false;
    }
    pause_for(found.power_ms);
    return true;
}

void port_acknowledge_hub(struct usb_device *hub)
{
    struct usb_hub_status found;

    if (!get_status(hub, 0, &found))
        return;
    for (uint16_t bit = 0; bit < HUB_CHANGES; bit++) {
        if (found.change & BIT(bit))
            device_tell(hub, USB_CLASS, USB_CLEAR_FEATURE, bit, 0);
    }
}
