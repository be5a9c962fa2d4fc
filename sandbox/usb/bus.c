/* Follows what is plugged into a controller and its hubs, and listens to hubs and keyboards. */
#include "sandbox/usb/bus.h"

#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/usb/enumerate.h"
#include "sandbox/usb/port.h"
#include "sandbox/usb/storage.h"

#define MAX_REPORT_FAILURES 5
#define ROOT_POWER_MS       20 /* xHCI 5.4.8 */

/* USB gives a device 100 ms from power to connection, but real sticks take longer. */
#define CONNECT_MS 1000
#define RETURN_MS  5000 /* the wait for devices that the firmware had seen */

/* A stick that is asked right after its configuration may say that it has no medium. */
#define WARM_UP_MS 1000

#define SETTLING_MS 10 /* between two checks of whether these waits are over */

/* A loose contact must not flood the console: after a burst of lines, one in so long. */
#define LINE_MS    5000
#define LINE_BURST 32

static struct usb_bus {
    struct ring typed; /* the scan codes of all keyboards */
    struct usb_device records[USB_MAX_DEVICES];
    struct usb_device *devices; /* a list of the records ever used, whether plugged now or not */
    unsigned device_count;
    bool has_job;
    bool searched; /* the search for drives has been made */
    uint64_t start_time;
    uint64_t power_time;   /* when ports were last given power */
    uint64_t storage_time; /* when a storage device was last configured */
    uint64_t quiet_time;   /* for the rate limit: advances by LINE_MS with each line */
} bus;

static void tell(const struct usb_device *device, const char *what, const char *detail)
{
    uint64_t now = loader_now_ms();

    if (bus.quiet_time > now + (uint64_t)LINE_BURST * LINE_MS)
        return;
    bus.quiet_time = max_u64(bus.quiet_time, now) + LINE_MS;
    loader_say("%s%s%s", device->name, what, detail);
}

static struct usb_device *device_in(struct usb_port port)
{
    struct usb_device *device = bus.devices;

    while (device &&
           !(device->plugged && device->port.hub == port.hub && device->port.number == port.number))
        device = device->next;
    return device;
}

static struct usb_device *find_record(void)
{
    struct usb_memory *memory = exchange->buffer;
    struct usb_device **link = &bus.devices;

    while (*link && (*link)->plugged)
        link = &(*link)->next;
    if (!*link && bus.device_count < USB_MAX_DEVICES) {
        *link = &bus.records[bus.device_count];
        (*link)->memory = &memory->devices[bus.device_count++];
    }
    return *link;
}

static void plug(struct usb_port port)
{
    struct usb_device *device = find_record();
    const char *problem;

    if (!device) {
        loader_say(": a device is left out: there are too many");
        return;
    }
    device->plugged = true;
    device->port = port;
    device->depth = port.hub ? port.hub->depth + 1 : 0;
    if (port.hub)
        format(device->name, sizeof(device->name), "%s.%u", port.hub->name, port.number);
    else
        format(device->name, sizeof(device->name), " port %u", port.number);
    problem = enumerate_device(device);
    /* A USB 3 device may appear on its USB 2 port first, and leave that port when it is reset. */
    if (problem && strcmp(problem, ENUMERATE_UNPLUGGED) == 0) {
        device->plugged = false;
    } else if (problem) {
        tell(device, " cannot be used: ", problem);
    } else if (device->functions.storage) {
        bus.storage_time = loader_now_ms();
        tell(device, ": storage", bus.searched ? ", unused until the machine restarts" : "");
    }
}

static void forget(struct usb_device *device)
{
    bool was_of_use = device->functions.keyboard || device->functions.storage;

    device->started = false;
    device_cut_off(device);
    if (was_of_use)
        tell(device, ": ", "unplugged");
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
static void unplug(struct usb_device *gone)
{
    for (unsigned depth = HUB_MAX_DEPTH; depth > gone->depth; depth--) {
        for (struct usb_device *device = bus.devices; device; device = device->next) {
            if (device->plugged && device->depth == depth && is_behind(device, gone))
                forget(device);
        }
    }
    forget(gone);
}

/* Brings the records into line with one port. False if its hub does not answer. */
static bool examine(struct usb_port port)
{
    struct usb_port_status status = port_look(port);
    struct usb_device *device = device_in(port);

    /* A device that could not be enumerated has a disabled port, and is not tried again. */
    if (device && (device->stale || (status.known && (status.changed || !status.connected ||
                                                      (device->usable && !status.enabled))))) {
        unplug(device);
        device = NULL;
    }
    if (status.needs_power)
        port_power_on(port);
    /* An empty port may have a failed link too. */
    if (!device && status.needs_warm_reset)
        status = port_reset(port, true);
    if (!device && status.connected && port_debounce(port))
        plug(port);
    return status.known;
}

static void listen(struct usb_device *device)
{
    uint16_t packet = device->slot.endpoints[USB_REPORTS].max_packet;

    slot_begin(&device->slot, USB_REPORTS, loader_place_of(device->memory->report),
               (uint32_t)min_u64(packet, USB_REPORT_SIZE));
}

/*
 * A hub's report names the ports that have changed. Asking all its ports is as simple, and works
 * even if the report is wrong.
 */
static void examine_hub(struct usb_device *hub)
{
    port_acknowledge_hub(hub);
    for (uint8_t number = 1; number <= hub->hub.ports; number++) {
        if (!examine((struct usb_port){hub, number}))
            break;
    }
    if (hub->usable)
        listen(hub);
}

/* Some keyboards refuse either request, and report in the boot protocol all the same. */
static void start_keyboard(struct usb_device *device)
{
    uint8_t interface = device->functions.keyboard_interface;

    device_tell(device, USB_CLASS | USB_TO_INTERFACE, HID_SET_PROTOCOL, HID_BOOT_PROTOCOL,
                interface);
    device_tell(device, USB_CLASS | USB_TO_INTERFACE, HID_SET_IDLE, 0, interface);
    device->keyboard = (struct hid_keyboard){0};
    listen(device);
    tell(device, ": ", "keyboard");
}

static void start_device(struct usb_device *device)
{
    device->report_failures = 0;
    if (device->functions.keyboard) {
        start_keyboard(device);
    } else if (device->functions.hub && port_start_hub(device)) {
        bus.power_time = loader_now_ms();
        examine_hub(device);
    } else if (device->functions.hub) {
        tell(device, " cannot be used: ", "it is a hub that does not start");
    }
    device->started = true;
}

/*
 * Handles a failed report of a hub or keyboard. That is most often the first sign that the device
 * has been unplugged, so its port is examined first.
 */
static void mend_reports(struct usb_device *device)
{
    bool is_reachable = examine(device->port);

    if (!device->started)
        return;
    if (is_reachable && ++device->report_failures <= MAX_REPORT_FAILURES &&
        device_clear_halt(device, USB_REPORTS)) {
        listen(device);
        return;
    }
    device->slot.transfers[USB_REPORTS].result = XHCI_IDLE;
    if (is_reachable)
        tell(device, " is given up: ", "its reports keep failing");
}

static enum xhci_result report_result(const struct usb_device *device)
{
    return device->started ? device->slot.transfers[USB_REPORTS].result : XHCI_IDLE;
}

static bool needs_work(const struct usb_device *device)
{
    enum xhci_result report = report_result(device);

    return device->plugged &&
           (device->stale || !device->started || report == XHCI_STALLED || report == XHCI_FAILED ||
            (report == XHCI_DONE && device->functions.hub));
}

static void work_on(struct usb_device *device)
{
    if (device->stale) {
        examine(device->port);
    } else if (!device->started) {
        start_device(device);
    } else if (report_result(device) == XHCI_DONE) {
        device->report_failures = 0;
        examine_hub(device);
    } else {
        mend_reports(device);
    }
}

static bool has_work(void)
{
    for (struct usb_device *device = bus.devices; device; device = device->next) {
        if (needs_work(device))
            return true;
    }
    return controller.ports_changed;
}

static void work(void)
{
    if (controller.ports_changed) {
        controller.ports_changed = false;
        for (unsigned number = 1; number <= controller.port_count; number++)
            examine((struct usb_port){NULL, (uint8_t)number});
    }
    for (struct usb_device *device = bus.devices; device; device = device->next) {
        if (needs_work(device))
            work_on(device);
    }
}

static uint64_t serve_keyboard(struct usb_device *device)
{
    const struct xhci_transfer *transfer = &device->slot.transfers[USB_REPORTS];
    uint64_t now = loader_now_ms();

    if (transfer->result == XHCI_DONE) {
        device->report_failures = 0;
        hid_take_report(&device->keyboard, device->memory->report, transfer->moved, now,
                        &bus.typed);
        listen(device);
    }
    /*
     * Stop repeating after a failed transfer, since the lost report may have been the key's
     * release.
     */
    if (transfer->result != XHCI_BUSY)
        device->keyboard.repeating = 0;
    return hid_repeat(&device->keyboard, now, &bus.typed);
}

static bool has_settled(void)
{
    uint64_t now = loader_now_ms();
    unsigned connections = 0;

    for (const struct usb_device *device = bus.devices; device; device = device->next)
        connections += device->plugged && !device->port.hub;
    return !bus.has_job && !has_work() && now >= bus.power_time + CONNECT_MS &&
           now >= bus.storage_time + WARM_UP_MS &&
           (connections >= exchange->firmware_connections || now >= bus.start_time + RETURN_MS);
}

static void report(void)
{
    exchange->has_settled = has_settled();
    exchange->devices = 0;
    exchange->hubs = 0;
    exchange->keyboards = 0;
    for (const struct usb_device *device = bus.devices; device; device = device->next) {
        exchange->devices += device->plugged;
        exchange->hubs += (uint8_t)(device->usable && device->functions.hub);
        exchange->keyboards += (uint8_t)(device->usable && device->functions.keyboard);
    }
    exchange->key_count += (uint8_t)ring_get(&bus.typed, exchange->keys + exchange->key_count,
                                             sizeof(exchange->keys) - exchange->key_count);
}

uint64_t bus_serve(void)
{
    uint64_t next = NEVER;

    for (struct usb_device *device = bus.devices; device; device = device->next) {
        if (device->started && device->usable && device->functions.keyboard)
            next = min_u64(next, serve_keyboard(device));
    }
    storage_serve();
    report();
    return ring_used(&bus.typed) ? 0 : next;
}

static void search(void)
{
    bus.searched = true;
    for (struct usb_device *device = bus.devices; device; device = device->next) {
        if (device->usable && device->functions.storage)
            storage_probe(device);
    }
    exchange->search_wanted = false;
}

void bus_start(struct usb_exchange *given)
{
    exchange = given;
    memset(&bus, 0, sizeof(bus));
    storage_init();
    bus.has_job = true;
    controller_start();
    for (unsigned number = 1; number <= controller.port_count; number++)
        port_power_on((struct usb_port){NULL, (uint8_t)number});
    pause_for(ROOT_POWER_MS);
    bus.start_time = loader_now_ms();
    bus.power_time = bus.start_time;
    controller.ports_changed = true;
    bus.has_job = false;
}

/* Each kind of blocking work gets a turn, however much work a hub causes. */
void bus_step(void)
{
    uint64_t next = bus_serve();

    if (!has_work() && !storage_has_orders() && !exchange->search_wanted) {
        controller_wait(exchange->has_settled ? next
                                              : min_u64(next, loader_now_ms() + SETTLING_MS));
        return;
    }
    bus.has_job = true;
    storage_carry_out_orders();
    if (exchange->search_wanted)
        search();
    work();
    pause_for(1);
    bus.has_job = false;
}
