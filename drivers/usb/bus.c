/* Follows what is plugged into a controller and its hubs, and listens to hubs and keyboards. */
#include "drivers/usb/bus.h"

#include "drivers/usb/enumerate.h"
#include "drivers/usb/port.h"
#include "drivers/usb/storage.h"
#include "lib/format.h"
#include "lib/string.h"

#define MAX_DEVICES         127
#define MAX_REPORT_FAILURES 5
#define ROOT_POWER_MS       20 /* xHCI 5.4.8 */

/* USB gives a device 100 ms from power to connection, but real sticks take longer. */
#define CONNECT_MS 1000
#define RETURN_MS  5000 /* for a device that the firmware had seen */

/* A stick that is asked right after its configuration may say that it has no medium. */
#define WARM_UP_MS 1000

/* A loose contact must not flood the console: after a burst of lines, one in so long. */
#define LINE_MS    5000
#define LINE_BURST 32

static void tell(struct usb_bus *bus, const struct usb_device *device, const char *what,
                 const char *detail)
{
    uint64_t now = platform_now_ms();

    if (bus->quiet_time > now + (uint64_t)LINE_BURST * LINE_MS)
        return;
    bus->quiet_time = max_u64(bus->quiet_time, now) + LINE_MS;
    platform_say("%s%s%s", device->name, what, detail);
}

static struct usb_device *device_in(const struct usb_bus *bus, struct usb_port port)
{
    struct usb_device *device = bus->devices;

    while (device &&
           !(device->plugged && device->port.hub == port.hub && device->port.number == port.number))
        device = device->next;
    return device;
}

/* Memory for DMA is never given back, so records are used again. */
static struct usb_device *find_record(struct usb_bus *bus)
{
    struct usb_device **link = &bus->devices;
    struct dma page;

    while (*link && (*link)->plugged)
        link = &(*link)->next;
    if (*link || bus->device_count == MAX_DEVICES)
        return *link;
    bus->device_count++;
    page = xhci_allocate(&bus->xhci, PAGE_SIZE);
    *link = page.data ? platform_allocate(sizeof(**link)) : NULL;
    if (*link) {
        (*link)->memory = page.data;
        (*link)->slot = (struct xhci_slot){.xhci = &bus->xhci, .memory = page};
    }
    return *link;
}

static void plug(struct usb_bus *bus, struct usb_port port)
{
    struct usb_device *device = find_record(bus);
    const char *problem;

    if (!device) {
        platform_say("usb %s: a device is left out: there are too many, or there is no memory",
                     bus->xhci.function->name);
        return;
    }
    device->plugged = true;
    device->port = port;
    device->depth = port.hub ? port.hub->depth + 1 : 0;
    if (port.hub)
        format(device->name, sizeof(device->name), "%s.%u", port.hub->name, port.number);
    else
        format(device->name, sizeof(device->name), "usb %s port %u", bus->xhci.function->name,
               port.number);
    problem = enumerate_device(device);
    /* A USB 3 device may show on its USB 2 port first, and leave that when it is reset. */
    if (problem && strcmp(problem, ENUMERATE_UNPLUGGED) == 0) {
        device->plugged = false;
    } else if (problem && !bus->xhci.closed) {
        tell(bus, device, " cannot be used: ", problem);
    } else if (device->functions.storage) {
        bus->storage_time = platform_now_ms();
        tell(bus, device, ": storage", bus->searched ? ", unused until the machine restarts" : "");
    }
}

static void forget(struct usb_bus *bus, struct usb_device *device)
{
    bool was_of_use = device->functions.keyboard || device->functions.storage;

    device->started = false;
    device_cut_off(device);
    if (was_of_use && !bus->xhci.closed)
        tell(bus, device, ": ", "unplugged");
    device->plugged = false;
    device->stale = false;
    device->storage = NULL;
    device->functions = (struct usb_functions){0};
    device->hub = (struct usb_hub){0};
}

static bool is_behind(const struct usb_device *device, const struct usb_device *hub)
{
    while (device && device != hub)
        device = device->port.hub;
    return device != NULL;
}

/* Forgets a device, and first the devices behind it if it is a hub, from the deepest up. */
static void unplug(struct usb_bus *bus, struct usb_device *gone)
{
    for (unsigned depth = HUB_MAX_DEPTH; depth > gone->depth; depth--) {
        for (struct usb_device *device = bus->devices; device; device = device->next) {
            if (device->plugged && device->depth == depth && is_behind(device, gone))
                forget(bus, device);
        }
    }
    forget(bus, gone);
}

/* Brings the records into line with one port. False if its hub does not answer. */
static bool examine(struct usb_bus *bus, struct usb_port port)
{
    struct usb_port_status status = port_look(port);
    struct usb_device *device = device_in(bus, port);

    /* A device that could not be enumerated has a disabled port, and is not tried again. */
    if (device && (device->stale || (status.known && (status.changed || !status.connected ||
                                                      (device->usable && !status.enabled))))) {
        unplug(bus, device);
        device = NULL;
    }
    if (status.needs_power)
        port_power_on(port);
    /* An empty port may have a failed link too. */
    if (!device && status.needs_warm_reset)
        status = port_reset(port, true);
    if (!device && status.connected && port_debounce(port))
        plug(bus, port);
    return status.known;
}

static void listen(struct usb_device *device)
{
    uint16_t packet = device->slot.pipes[USB_REPORTS].endpoint.max_packet;

    xhci_slot_begin(&device->slot, USB_REPORTS,
                    drive_address_of(device->slot.memory, device->memory->report),
                    (uint32_t)min_u64(packet, USB_REPORT_SIZE));
}

/*
 * A hub's report names the ports that have changed. Asking all its ports is as simple, and works
 * even if the report is wrong.
 */
static void examine_hub(struct usb_bus *bus, struct usb_device *hub)
{
    port_acknowledge_hub(hub);
    for (uint8_t number = 1; number <= hub->hub.ports; number++) {
        if (!examine(bus, (struct usb_port){&bus->xhci, hub, number}))
            break;
    }
    if (hub->usable)
        listen(hub);
}

/* Some keyboards refuse either request, and report in the boot protocol all the same. */
static void start_keyboard(struct usb_bus *bus, struct usb_device *device)
{
    uint8_t interface = device->functions.keyboard_interface;

    device_tell(device, USB_CLASS | USB_TO_INTERFACE, HID_SET_PROTOCOL, HID_BOOT_PROTOCOL,
                interface);
    device_tell(device, USB_CLASS | USB_TO_INTERFACE, HID_SET_IDLE, 0, interface);
    device->keyboard = (struct hid_keyboard){0};
    listen(device);
    tell(bus, device, ": ", "keyboard");
}

static void start_device(struct usb_bus *bus, struct usb_device *device)
{
    device->report_failures = 0;
    if (device->functions.keyboard) {
        start_keyboard(bus, device);
    } else if (device->functions.hub && port_start_hub(device)) {
        bus->power_time = platform_now_ms();
        examine_hub(bus, device);
    } else if (device->functions.hub) {
        tell(bus, device, " cannot be used: ", "it is a hub that does not start");
    }
    device->started = true;
}

/*
 * Handles a failed report of a hub or keyboard. That is most often the first sign that the device
 * has been unplugged, so its port is examined first.
 */
static void mend_reports(struct usb_bus *bus, struct usb_device *device)
{
    bool is_reachable = examine(bus, device->port);

    if (!device->started)
        return;
    if (is_reachable && ++device->report_failures <= MAX_REPORT_FAILURES &&
        device_clear_halt(device, USB_REPORTS)) {
        listen(device);
        return;
    }
    device->slot.pipes[USB_REPORTS].transfer.result = XHCI_IDLE;
    if (is_reachable)
        tell(bus, device, " is given up: ", "its reports keep failing");
}

static enum xhci_result report_result(const struct usb_device *device)
{
    return device->started ? device->slot.pipes[USB_REPORTS].transfer.result : XHCI_IDLE;
}

static bool needs_work(const struct usb_device *device)
{
    enum xhci_result report = report_result(device);

    return device->plugged &&
           (device->stale || !device->started || report == XHCI_STALLED || report == XHCI_FAILED ||
            (report == XHCI_DONE && device->functions.hub));
}

static void work_on(struct usb_bus *bus, struct usb_device *device)
{
    if (device->stale) {
        examine(bus, device->port);
    } else if (!device->started) {
        start_device(bus, device);
    } else if (report_result(device) == XHCI_DONE) {
        device->report_failures = 0;
        examine_hub(bus, device);
    } else {
        mend_reports(bus, device);
    }
}

bool usb_bus_has_work(const struct usb_bus *bus)
{
    if (bus->xhci.closed)
        return false;
    for (const struct usb_device *device = bus->devices; device; device = device->next) {
        if (needs_work(device))
            return true;
    }
    return bus->xhci.ports_changed;
}

void usb_bus_work(struct usb_bus *bus)
{
    struct xhci *xhci = &bus->xhci;

    xhci_hold(xhci);
    if (xhci->ports_changed) {
        xhci->ports_changed = false;
        for (unsigned number = 1; number <= xhci->port_count; number++)
            examine(bus, (struct usb_port){xhci, NULL, (uint8_t)number});
    }
    for (struct usb_device *device = bus->devices; device && !xhci->closed; device = device->next) {
        if (needs_work(device))
            work_on(bus, device);
    }
    xhci_release(xhci);
    /* Others get a turn at the controller, however much work a hub makes. */
    drive_sleep(1);
}

const char *usb_bus_start(struct usb_bus *bus)
{
    struct xhci *xhci = &bus->xhci;
    const char *problem = xhci_start(xhci);

    if (problem)
        return problem;
    for (unsigned number = 1; number <= xhci->port_count; number++)
        port_power_on((struct usb_port){xhci, NULL, (uint8_t)number});
    drive_sleep(ROOT_POWER_MS);
    bus->start_time = platform_now_ms();
    bus->power_time = bus->start_time;
    xhci->ports_changed = true;
    return NULL;
}

static uint64_t serve_keyboard(struct usb_bus *bus, struct usb_device *device)
{
    const struct xhci_transfer *transfer = &device->slot.pipes[USB_REPORTS].transfer;
    uint64_t now = platform_now_ms();

    if (transfer->result == XHCI_DONE) {
        device->report_failures = 0;
        hid_take_report(&device->keyboard, device->memory->report, transfer->moved, now,
                        bus->typed);
        listen(device);
    }
    /*
     * Stop repeating after a failed transfer, since the lost report may have been the key's
     * release.
     */
    if (transfer->result != XHCI_BUSY)
        device->keyboard.repeating = 0;
    return hid_repeat(&device->keyboard, now, bus->typed);
}

static bool is_keyboard(const struct usb_device *device)
{
    return device->started && device->usable && device->functions.keyboard;
}

uint64_t usb_bus_serve(struct usb_bus *bus)
{
    uint64_t next = NEVER;

    if (bus->xhci.closed)
        return NEVER;
    xhci_serve(&bus->xhci);
    for (struct usb_device *device = bus->devices; device; device = device->next) {
        if (is_keyboard(device))
            next = min_u64(next, serve_keyboard(bus, device));
    }
    return next;
}

bool usb_bus_has_settled(const struct usb_bus *bus)
{
    uint64_t now = platform_now_ms();
    unsigned connections = 0;

    for (const struct usb_device *device = bus->devices; device; device = device->next)
        connections += device->plugged && !device->port.hub;
    return !usb_bus_has_work(bus) && now >= bus->power_time + CONNECT_MS &&
           now >= bus->storage_time + WARM_UP_MS &&
           (connections >= bus->xhci.firmware_connections || now >= bus->start_time + RETURN_MS);
}

bool usb_bus_has_keyboard(const struct usb_bus *bus)
{
    for (const struct usb_device *device = bus->devices; device; device = device->next) {
        if (is_keyboard(device))
            return true;
    }
    return false;
}

void usb_bus_find_drives(struct usb_bus *bus, drive_found_fn *found)
{
    xhci_hold(&bus->xhci);
    bus->searched = true;
    for (struct usb_device *device = bus->devices; device; device = device->next) {
        if (device->usable && device->functions.storage && !bus->xhci.closed)
            storage_probe(device, &bus->drive_count, found);
    }
    xhci_release(&bus->xhci);
}
