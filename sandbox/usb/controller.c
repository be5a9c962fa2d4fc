/* The sandbox's xHCI controller, as the loader's calls show it. */
#include "sandbox/usb/controller.h"

#include "sandbox/runtime/program.h"
#include "sandbox/usb/pause.h"
#include "sandbox/usb/slot.h"

/* Address Device waits for the device, which USB gives 5 s for any request. */
#define COMMAND_MS 5000
#define ABORT_MS   5000

#define POLL_MS  10   /* for a controller whose interrupts do not come */
#define WATCH_MS 1000 /* for other controllers, which may yet stop or fall silent */

struct controller controller;

static uint32_t read_register(size_t offset)
{
    return (uint32_t)program_call(USB_CALL_READ, offset, 0, 0);
}

uint32_t controller_read_port(uint8_t number)
{
    return read_register(controller.operational + XHCI_PORTSC(number));
}

void controller_set_port(uint8_t number, uint32_t bits)
{
    program_call(USB_CALL_PORT, number, bits, 0);
}

static void take_event(const struct xhci_trb *event)
{
    unsigned id = TRB_SLOT_OF(event->control);

    switch (TRB_TYPE_OF(event->control)) {
    case TRB_TRANSFER_EVENT:
        if (id <= USB_MAX_SLOTS && controller.slots[id])
            slot_take_event(controller.slots[id], event);
        break;
    case TRB_COMMAND_COMPLETION:
        if (controller.awaited && event->parameter == controller.awaited &&
            TRB_CODE_OF(event->status) != XHCI_COMMAND_RING_STOPPED) {
            controller.completion = *event;
            controller.awaited = 0;
        }
        break;
    case TRB_PORT_STATUS_CHANGE:
        controller.ports_changed = true;
        break;
    default:
        break;
    }
}

/* Finds out whether the controller must be polled, and gives it up if it has stopped by itself. */
static void watch(void)
{
    bool is_due = loader_now_ms() >= controller.next_look;

    if (exchange->was_interrupted || (is_due && exchange->event_count))
        controller.interrupts = exchange->was_interrupted;
    exchange->was_interrupted = false;
    if (!is_due)
        return;
    if (read_register(controller.operational + XHCI_USBSTS) &
        (XHCI_USBSTS_HCH | XHCI_USBSTS_HSE | XHCI_USBSTS_HCE))
        loader_give_up(CONTROLLER_GIVEN_UP, "it has stopped with an error");
    controller.next_look = loader_now_ms() + (controller.interrupts ? WATCH_MS : POLL_MS);
}

void controller_wait(uint64_t deadline)
{
    loader_wait(min_u64(deadline, controller.next_look));
    for (unsigned i = 0; i < exchange->event_count; i++)
        take_event(&exchange->events[i]);
    watch();
}

static void abort_command(void)
{
    uint64_t deadline = loader_now_ms() + ABORT_MS;

    while (!program_call(USB_CALL_ABORT, 0, 0, 0)) {
        if (!pause_until(deadline))
            loader_give_up(CONTROLLER_GIVEN_UP, "it does not end a command");
    }
    controller.awaited = 0;
}

unsigned controller_command(uint32_t control)
{
    uint64_t deadline = loader_now_ms() + COMMAND_MS;
    int64_t address = program_call(USB_CALL_COMMAND, control, 0, 0);

    controller.completion = (struct xhci_trb){0};
    controller.awaited = address < 0 ? 0 : (uint64_t)address;
    while (controller.awaited && pause_until(deadline))
        continue;
    if (controller.awaited)
        abort_command();
    return TRB_CODE_OF(controller.completion.status);
}

static void read_protocol(size_t protocol)
{
    uint32_t ports = read_register(protocol + XHCI_PROTOCOL_PORTS);
    unsigned end = XHCI_PROTOCOL_FIRST(ports) + XHCI_PROTOCOL_COUNT(ports);
    struct root_port kind = {
        .usb3 = XHCI_PROTOCOL_MAJOR(read_register(protocol)) >= 3,
        .slot_type = read_register(protocol + XHCI_PROTOCOL_SLOT) & XHCI_PROTOCOL_SLOT_TYPE,
    };

    for (unsigned port = XHCI_PROTOCOL_FIRST(ports); port < end && port <= controller.port_count;
         port++)
        controller.ports[port] = kind;
}

/*
 * The list of extended capabilities leads only forwards, so it ends within the registers (xHCI 7).
 */
static void read_capabilities(void)
{
    uint32_t words = XHCI_XECP_OF(read_register(XHCI_HCCPARAMS1));

    for (size_t offset = 0; words != 0;) {
        uint32_t header;

        offset += words * sizeof(uint32_t);
        header = read_register(offset);
        if (XHCI_CAPABILITY_ID(header) == XHCI_SUPPORTED_PROTOCOL)
            read_protocol(offset);
        words = header == UINT32_MAX ? 0 : XHCI_CAPABILITY_NEXT(header);
    }
}

void controller_start(void)
{
    controller = (struct controller){0};
    controller.operational = (uint8_t)read_register(XHCI_CAPLENGTH);
    controller.port_count = XHCI_MAX_PORTS_OF(read_register(XHCI_HCSPARAMS1));
    read_capabilities();
    /* A No Op command shows whether the controller's DMA and interrupts arrive. */
    if (controller_command(TRB_TYPE(TRB_NO_OP_COMMAND)) != XHCI_SUCCESS)
        loader_give_up("cannot be used", DRIVE_NO_ANSWER);
}
