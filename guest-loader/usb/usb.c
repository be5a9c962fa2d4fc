/* Looks after the machine's xHCI controllers: finding them, interrupts, polling and their fibers.
 */
#include "guest-loader/usb/usb.h"

#include "drivers/usb/bus.h"
#include "guest-loader/assign/assign.h"
#include "guest-loader/assign/domains.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "lib/pci_bits.h"

#define POLL_MS  10   /* for a controller whose interrupts do not come */
#define WATCH_MS 1000 /* for any other, which may yet stop or fall silent */

/* How long the search for drives waits for devices that keep coming and going. */
#define SETTLE_LIMIT_MS 30000

#define BUSES        256
#define VENDOR_INTEL 0x8086

/* The one board that Linux knows to lose its ports if they are routed: a Sony VAIO. */
#define UNROUTABLE_SUBSYSTEM 0x90a8104dU

struct controller {
    struct fiber fiber;
    struct usb_bus bus;
    struct controller *next;
    bool interrupts; /* they came, the last time that there were events */
    uint64_t taken_ms;
    uint64_t events_seen;
    uint64_t next_look;
};

static struct controller *controllers;
static struct ring typed;

static bool is_free(const struct host_pci *function)
{
    return function->owner == HOST_PCI_FREE && !assign_owner_name(function);
}

/* Ports are not taken away from an EHCI controller that a partition has. */
static bool shares_ports(const struct host_pci *xhci)
{
    bool shares = false;

    if (xhci->vendor != VENDOR_INTEL ||
        host_pci_read(xhci, PCI_SUBSYSTEM_VENDOR_ID, 4) == UNROUTABLE_SUBSYSTEM)
        return false;
    for (const struct host_pci *other = host_pci_list(); other; other = other->next) {
        if (other->class_code != PCI_CLASS_EHCI || other->vendor != VENDOR_INTEL ||
            other->bridge != xhci->bridge)
            continue;
        if (!is_free(other))
            return false;
        shares = true;
    }
    return shares;
}

static void start(void *argument)
{
    struct controller *controller = argument;
    struct xhci *xhci = &controller->bus.xhci;
    const char *problem = usb_bus_start(&controller->bus);

    if (problem && !xhci->closed)
        journal_say("usb %s cannot be used: %s", xhci->function->name, problem);
    if (problem)
        xhci_close(xhci);
}

static void work(void *argument)
{
    struct controller *controller = argument;

    usb_bus_work(&controller->bus);
}

static struct controller *controller_of(const struct host_pci *function)
{
    struct controller *controller = controllers;

    while (controller && controller->bus.xhci.function != function)
        controller = controller->next;
    return controller;
}

static void take_controllers(void)
{
    struct controller **end = &controllers;

    while (*end)
        end = &(*end)->next;
    for (struct host_pci *function = host_pci_list(); function; function = function->next) {
        if (function->class_code != PCI_CLASS_XHCI || !is_free(function) || controller_of(function))
            continue;
        *end = memory_allocate(sizeof(**end));
        if (!*end) {
            journal_say("usb %s cannot be used: there is no memory", function->name);
            return;
        }
        function->owner = HOST_PCI_LOADER;
        (*end)->bus.xhci.function = function;
        (*end)->bus.xhci.takes_ports = shares_ports(function);
        (*end)->taken_ms = platform_now_ms();
        (*end)->bus.typed = &typed;
        fiber_start(&(*end)->fiber, start, *end);
        end = &(*end)->next;
    }
}

/* Whether a slot has an xHCI controller. Notes the buses that its bridges lead to. */
static bool glance_at(unsigned bus, unsigned slot, bool reached[BUSES])
{
    unsigned count = 1;

    for (unsigned number = 0; number < count; number++) {
        struct host_pci place = {.requester =
                                     (uint16_t)((bus * PCI_SLOTS + slot) * PCI_FUNCTIONS + number)};
        uint32_t header = host_pci_read(&place, PCI_HEADER_TYPE, 1);

        if (header == UINT8_MAX)
            continue;
        if (header & PCI_HEADER_MULTIFUNCTION)
            count = PCI_FUNCTIONS;
        if ((header & PCI_HEADER_LAYOUT) == PCI_HEADER_BRIDGE)
            reached[host_pci_read(&place, PCI_SECONDARY_BUS, 1) % BUSES] = true;
        else if (host_pci_read(&place, PCI_REVISION_ID, 4) >> 8 == PCI_CLASS_XHCI)
            return true;
    }
    return false;
}

/* host_pci_list() tries all 8192 slots. This tries only those that bridges lead to from bus 0. */
static bool is_any_in_sight(void)
{
    bool reached[BUSES] = {true};

    for (unsigned bus = 0; bus < BUSES; bus++) {
        for (unsigned slot = 0; reached[bus] && slot < PCI_SLOTS; slot++) {
            if (glance_at(bus, slot, reached))
                return true;
        }
    }
    return false;
}

/* For an IOMMU the whole list has been made already. */
static void watch(struct controller *controller, bool interrupted)
{
    struct xhci *xhci = &controller->bus.xhci;
    bool is_due = clock_now() >= controller->next_look;

    if (xhci->event_count != controller->events_seen && (interrupted || is_due))
        controller->interrupts = interrupted;
    controller->events_seen = xhci->event_count;
    if (is_due) {
        if (controller->bus.start_time)
            xhci_check(xhci);
        controller->next_look = clock_after_ms(controller->interrupts ? WATCH_MS : POLL_MS);
    }
    clock_wake_at(controller->next_look);
}

static void serve(struct controller *controller, bool interrupted)
{
    uint32_t written = typed.written;
    uint64_t repeat_time = usb_bus_serve(&controller->bus);

    if (repeat_time != NEVER)
        clock_wake_at(clock_after_ms(repeat_time - min_u64(repeat_time, platform_now_ms())));
    if (typed.written != written)
        clock_wake_now();
    watch(controller, interrupted);
    if (!fiber_is_running(&controller->fiber) && usb_bus_has_work(&controller->bus))
        fiber_start(&controller->fiber, work, controller);
}

static void serve_all(uint32_t events)
{
    for (struct controller *controller = controllers; controller; controller = controller->next) {
        if (!controller->bus.xhci.closed)
            serve(controller, events & EPHOR_EVENT_DEVICE);
        /* A drive's reset may be waiting for its turn at the controller. */
        fiber_continue(&controller->fiber);
    }
}

void usb_init(void)
{
    /* It comes before the drives' server, which finds the ends of their transfers through it. */
    static struct wait_server server = {.serve = serve_all};

    wait_add_server(&server);
    if (domains_kind() || is_any_in_sight())
        take_controllers();
}

size_t usb_read_keys(char *buffer, size_t size)
{
    return ring_get(&typed, buffer, size);
}

static bool has_settled(const struct controller *controller)
{
    return controller->bus.xhci.closed ||
           (!fiber_is_running(&controller->fiber) && usb_bus_has_settled(&controller->bus));
}

bool usb_has_settled(void)
{
    for (struct controller *controller = controllers; controller; controller = controller->next) {
        if (!has_settled(controller) && platform_now_ms() < controller->taken_ms + SETTLE_LIMIT_MS)
            return false;
    }
    return true;
}

struct usb_count usb_count(void)
{
    struct usb_count count = {0};

    for (struct controller *controller = controllers; controller; controller = controller->next) {
        count.controllers++;
        for (struct usb_device *device = controller->bus.devices; device; device = device->next) {
            count.devices += device->plugged;
            count.hubs += device->usable && device->functions.hub;
            count.keyboards += device->usable && device->functions.keyboard;
        }
    }
    return count;
}

void usb_find_drives(drive_found_fn *found)
{
    uint64_t deadline = platform_now_ms() + SETTLE_LIMIT_MS;

    take_controllers();
    for (struct controller *controller = controllers; controller; controller = controller->next) {
        while (!has_settled(controller) && drive_pause_until(deadline))
            continue;
        usb_bus_find_drives(&controller->bus, found);
    }
}

/* Without a serial line, its keyboard may be the only way to type. */
bool usb_can_yield(const struct host_pci *function)
{
    const struct controller *controller = controller_of(function);

    return controller && controller->bus.drive_count == 0 &&
           !((machine->flags & EPHOR_BOOT_NO_SERIAL) && usb_bus_has_keyboard(&controller->bus));
}

void usb_yield(struct host_pci *function)
{
    if (function->owner != HOST_PCI_LOADER || !usb_can_yield(function))
        return;
    xhci_close(&controller_of(function)->bus.xhci);
    function->owner = HOST_PCI_FREE;
}
