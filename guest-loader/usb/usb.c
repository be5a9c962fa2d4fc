/* Looks after the machine's xHCI controllers: finding them, their interrupts and sandboxes. */
#include "guest-loader/usb/usb.h"

#include "ephor/hypercall.h"
#include "guest-loader/assign/assign.h"
#include "guest-loader/assign/domains.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/keyboards.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/sandbox/sandbox.h"
#include "guest-loader/usb/host.h"
#include "lib/atomic.h"
#include "lib/pci_bits.h"

/* How long the search for drives waits for devices that keep coming and going. */
#define SETTLE_LIMIT_MS 30000

#define PATIENCE_MS 2000 /* between two of a sandbox's waits */

#define BUSES        256
#define VENDOR_INTEL 0x8086

/* The one board that Linux knows to lose its ports if they are routed: a Sony VAIO. */
#define UNROUTABLE_SUBSYSTEM 0x90a8104dU

struct controller {
    struct fiber fiber; /* starts the controller, and then runs its sandbox */
    struct sandbox box;
    struct usb_host host;
    struct controller *next;
    bool has_started;
    uint64_t taken_ms;
};

extern const struct sandbox_program usb_program;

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

static int64_t serve_call(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    struct usb_host *host = &container_of(box, struct controller, box)->host;
    struct usb_exchange *exchange = box->exchange;
    int64_t result;

    if (call == USB_CALL_WAIT && exchange->key_count)
        clock_wake_now();
    result = host->xhci.closed ? EPHOR_E_STATE : calls_serve(host, call, arguments);
    if (call == USB_CALL_WAIT)
        box->patience_ms = PATIENCE_MS;
    if (host->xhci.closed)
        sandbox_fail(box, "its controller is closed");
    exchange->now_ms = platform_now_ms();
    return result;
}

static const struct sandbox_kind kind = {
    .name = "USB driver",
    .program = &usb_program,
    .exchange_size = sizeof(struct usb_exchange),
    .patience_ms = PATIENCE_MS,
    .serve = serve_call,
};

/* Returns NULL, or why the controller is of no use. */
static const char *start(struct controller *controller)
{
    struct usb_host *host = &controller->host;
    const char *problem;

    if (!sandbox_open(&controller->box, &kind))
        return "there is no memory";
    host->xhci.exchange = controller->box.exchange;
    problem = xhci_start(&host->xhci);
    if (problem)
        return problem;
    host->own_buffer = xhci_allocate(&host->xhci, USB_BUFFER_SIZE);
    host->xhci.exchange->buffer = host->own_buffer.data;
    if (!host->own_buffer.data ||
        !sandbox_lend(&controller->box, host->own_buffer.data, USB_BUFFER_SIZE, true))
        return DRIVE_NO_MEMORY;
    return NULL;
}

/* The sandbox replies only after it has given up on the controller and said why. */
static void run(void *argument)
{
    struct controller *controller = argument;
    struct xhci *xhci = &controller->host.xhci;
    const char *problem = start(controller);

    controller->has_started = !problem;
    if (problem && !xhci->closed)
        journal_say("usb %s cannot be used: %s", xhci->function->name, problem);
    if (!problem && sandbox_ask(&controller->box, 0) < 0)
        xhci_give_up(xhci, controller->box.failure);
    xhci_close(xhci);
    sandbox_close(&controller->box);
}

static struct controller *controller_of(const struct host_pci *function)
{
    struct controller *controller = controllers;

    while (controller && controller->host.xhci.function != function)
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
        (*end)->host.xhci.function = function;
        (*end)->host.xhci.takes_ports = shares_ports(function);
        (*end)->taken_ms = platform_now_ms();
        (*end)->host.typed = &typed;
        fiber_start(&(*end)->fiber, run, *end);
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

static void serve(struct controller *controller, bool interrupted)
{
    struct usb_host *host = &controller->host;
    bool has_event = xhci_has_event(&host->xhci);

    if (interrupted && (has_event || host->had_events) && !host->xhci.closed)
        host->xhci.exchange->was_interrupted = true;
    if (has_event || host->xhci.closed || atomic_get(&host->xhci.has_notes))
        fiber_wake(&controller->fiber);
    host->had_events = false;
}

static void serve_all(uint32_t events)
{
    for (struct controller *controller = controllers; controller; controller = controller->next) {
        if (controller->has_started)
            serve(controller, events & EPHOR_EVENT_DEVICE);
        /*
         * Run the fiber from here, since keys and transfers must not wait for the main loop's next
         * round.
         */
        fiber_continue(&controller->fiber);
    }
}

void usb_init(void)
{
    /*
     * Added before the drives' server, so that USB's verdicts are ready when the drives are served.
     */
    static struct wait_server server = {.serve = serve_all};
    static const struct assign_lender lender = {usb_can_yield, usb_yield};

    wait_add_server(&server);
    assign_set_lender(&lender);
    keyboards_add(usb_read_keys);
    /*
     * With an IOMMU the list of PCI functions exists already, so the quick look would save nothing.
     */
    if (domains_kind() || is_any_in_sight())
        take_controllers();
}

size_t usb_read_keys(uint8_t *buffer, size_t size)
{
    return ring_get(&typed, buffer, size);
}

/* The exchange in which the controller's sandbox reports, or NULL if none runs. */
static const struct usb_exchange *report_of(const struct controller *controller)
{
    return controller->host.xhci.closed ? NULL : controller->box.exchange;
}

static bool has_settled(const struct controller *controller)
{
    const struct usb_exchange *report = report_of(controller);

    return report ? report->has_settled : controller->host.xhci.closed;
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
        const struct usb_exchange *report = report_of(controller);

        count.controllers++;
        if (report) {
            count.devices += report->devices;
            count.hubs += report->hubs;
            count.keyboards += report->keyboards;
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
        sticks_search(&controller->host, found);
    }
}

/* Without a serial line, the controller's keyboard may be the only way to type. */
bool usb_can_yield(const struct host_pci *function)
{
    const struct controller *controller = controller_of(function);
    const struct usb_exchange *report = controller ? report_of(controller) : NULL;

    return controller && controller->host.drive_count == 0 &&
           !((machine->flags & EPHOR_BOOT_NO_SERIAL) && report && report->keyboards);
}

void usb_yield(struct host_pci *function)
{
    if (function->owner != HOST_PCI_LOADER || !usb_can_yield(function))
        return;
    xhci_close(&controller_of(function)->host.xhci);
    function->owner = HOST_PCI_FREE;
}
