/* One device as the xHCI controller knows it (xHCI 4.3, 4.6 and 4.11). */
#include "sandbox/usb/slot.h"

#include "lib/string.h"
#include "sandbox/runtime/program.h"

#define TRIES 3 /* how often the controller tries a packet (CErr) */

static const struct {
    uint8_t type : 3;
    uint16_t average_length;
} pipe_kinds[USB_PIPES] = {
    [USB_CONTROL] = {XHCI_CONTROL, 8},
    [USB_REPORTS] = {XHCI_INTERRUPT_IN, 8},
    [USB_BULK_IN] = {XHCI_BULK_IN, 3 * KIB},
    [USB_BULK_OUT] = {XHCI_BULK_OUT, 3 * KIB},
};

/* The pipe's Device Context Index (xHCI 4.5.1). */
static uint8_t index_of(const struct usb_slot *slot, enum usb_pipe pipe)
{
    uint8_t address = slot->endpoints[pipe].address;

    return (uint8_t)(2 * (address & USB_ENDPOINT_NUMBER) + (pipe != USB_BULK_OUT));
}

static bool has_pipe(const struct usb_slot *slot, enum usb_pipe pipe)
{
    return slot->id && slot->endpoints[pipe].max_packet;
}

void slot_take_event(struct usb_slot *slot, const struct xhci_trb *event)
{
    for (unsigned pipe = 0; pipe < USB_PIPES; pipe++) {
        if (index_of(slot, pipe) == TRB_ENDPOINT_OF(event->control))
            transfer_take_event(&slot->transfers[pipe], event);
    }
}

static void begin(struct usb_slot *slot, enum usb_pipe pipe, struct usb_transfer wanted)
{
    struct usb_transfer *given = &exchange->transfer;

    *given = wanted;
    given->slot = slot->id;
    given->endpoint = index_of(slot, pipe);
    if (has_pipe(slot, pipe) && program_call(USB_CALL_TRANSFER, 0, 0, 0) >= 0)
        slot->transfers[pipe] = (struct xhci_transfer){XHCI_BUSY, given->data_trb, given->last_trb,
                                                       .size = given->size};
    else
        slot->transfers[pipe] = (struct xhci_transfer){.result = XHCI_FAILED};
}

void slot_begin(struct usb_slot *slot, enum usb_pipe pipe, struct usb_place place, uint32_t size)
{
    begin(slot, pipe,
          (struct usb_transfer){.buffer = place.buffer, .offset = place.offset, .size = size});
}

void slot_begin_control(struct usb_slot *slot, struct usb_setup setup, struct usb_place place)
{
    struct usb_transfer transfer = {
        .buffer = place.buffer,
        .offset = place.offset,
        .size = setup.length,
    };

    memcpy(transfer.setup, &setup, sizeof(transfer.setup));
    begin(slot, USB_CONTROL, transfer);
}

static unsigned command(const struct usb_slot *slot, uint32_t control)
{
    return slot->id ? controller_command(control | TRB_SLOT(slot->id)) : XHCI_INVALID;
}

static unsigned command_pipe(const struct usb_slot *slot, enum usb_pipe pipe,
                             enum xhci_trb_type type)
{
    return command(slot, TRB_TYPE(type) | TRB_ENDPOINT(index_of(slot, pipe)));
}

static void describe_pipe(struct usb_slot *slot, enum usb_pipe pipe)
{
    const struct usb_endpoint *endpoint = &slot->endpoints[pipe];
    unsigned index = index_of(slot, pipe);
    struct xhci_endpoint_context context = {
        .interval = endpoint->interval,
        .error_count = TRIES,
        .type = pipe_kinds[pipe].type,
        .max_burst_size = endpoint->burst,
        .max_packet_size = endpoint->max_packet,
        .average_trb_length = pipe_kinds[pipe].average_length,
        .max_esit_payload = pipe == USB_REPORTS ? endpoint->max_packet : 0,
    };

    memcpy(exchange->input.contexts[index], &context, sizeof(context));
    exchange->input.add |= 1U << index;
    if (index > slot->context.context_entries)
        slot->context.context_entries = index % XHCI_CONTEXTS;
}

/*
 * Runs a command that takes the slot's context, and those of the pipes whose bits are in `pipes`.
 */
static bool command_contexts(struct usb_slot *slot, uint64_t pipes, uint32_t control)
{
    exchange->input.add =
        TRB_TYPE_OF(control) == TRB_EVALUATE_CONTEXT ? 0 : 1U << XHCI_SLOT_CONTEXT;
    for (unsigned pipe = 0; pipe < USB_PIPES; pipe++) {
        if ((pipes & BIT(pipe)) && has_pipe(slot, pipe))
            describe_pipe(slot, pipe);
    }
    memcpy(exchange->input.contexts[XHCI_SLOT_CONTEXT], &slot->context, sizeof(slot->context));
    return command(slot, control) == XHCI_SUCCESS;
}

const char *slot_open(struct usb_slot *slot, uint16_t control_packet, bool with_address)
{
    uint8_t type = controller.ports[slot->context.root_hub_port].slot_type;

    if (controller_command(TRB_TYPE(TRB_ENABLE_SLOT) | TRB_SLOT_TYPE(type)) != XHCI_SUCCESS)
        return "the controller has no room for another device";
    /* The loader has checked that the slot ID is valid and free. */
    *slot =
        (struct usb_slot){slot->context, .id = (uint8_t)TRB_SLOT_OF(controller.completion.control)};
    controller.slots[slot->id] = slot;
    slot->endpoints[USB_CONTROL].max_packet = control_packet;
    if (!command_contexts(slot, BIT(USB_CONTROL),
                          TRB_TYPE(TRB_ADDRESS_DEVICE) | (with_address ? 0 : TRB_BSR)))
        return "it takes no address";
    slot->address = exchange->device_address;
    return NULL;
}

void slot_close(struct usb_slot *slot)
{
    if (!slot->id)
        return;
    /* Disable Slot requires that the endpoints have been stopped (xHCI 4.6.4). */
    for (unsigned pipe = 0; pipe < USB_PIPES; pipe++) {
        if (slot->transfers[pipe].result == XHCI_BUSY)
            command_pipe(slot, pipe, TRB_STOP_ENDPOINT);
    }
    if (command(slot, TRB_TYPE(TRB_DISABLE_SLOT)) != XHCI_SUCCESS)
        loader_give_up(CONTROLLER_GIVEN_UP, "it does not let go of a device");
    controller.slots[slot->id] = NULL;
    *slot = (struct usb_slot){.context = slot->context};
}

bool slot_set_control_packet(struct usb_slot *slot, uint16_t size)
{
    if (size == slot->endpoints[USB_CONTROL].max_packet)
        return true;
    slot->endpoints[USB_CONTROL].max_packet = size;
    return command_contexts(slot, BIT(USB_CONTROL), TRB_TYPE(TRB_EVALUATE_CONTEXT));
}

bool slot_configure(struct usb_slot *slot, const struct usb_endpoint endpoints[USB_PIPES])
{
    for (unsigned pipe = USB_CONTROL + 1; pipe < USB_PIPES; pipe++)
        slot->endpoints[pipe] = endpoints[pipe];
    return command_contexts(slot, ~BIT(USB_CONTROL), TRB_TYPE(TRB_CONFIGURE_ENDPOINT));
}

/*
 * Multi-TT stays off, because a hub is left in alternate setting 0, where one transaction
 * translator serves all its ports.
 */
bool slot_make_hub(struct usb_slot *slot, const struct usb_hub *hub)
{
    slot->context.hub = true;
    slot->context.number_of_ports = hub->ports;
    slot->context.tt_think_time = hub->think_time & 3U;
    return command_contexts(slot, 0, TRB_TYPE(TRB_CONFIGURE_ENDPOINT));
}

/*
 * The endpoint's state in memory may be out of date, so the commands find it out: a halted endpoint
 * refuses Stop Endpoint, and only a stopped one accepts Set TR Dequeue Pointer.
 */
bool slot_stop(struct usb_slot *slot, enum usb_pipe pipe)
{
    if (command_pipe(slot, pipe, TRB_STOP_ENDPOINT) == XHCI_CONTEXT_STATE_ERROR)
        command_pipe(slot, pipe, TRB_RESET_ENDPOINT);
    if (command_pipe(slot, pipe, TRB_SET_TR_DEQUEUE) != XHCI_SUCCESS)
        return false;
    slot->transfers[pipe].result = XHCI_IDLE;
    return true;
}

/*
 * Reset Endpoint clears the data toggle only of a halted endpoint. Any other must be dropped and
 * added with Configure Endpoint (xHCI 4.6.8).
 */
bool slot_renew(struct usb_slot *slot, enum usb_pipe pipe)
{
    return command_contexts(slot, BIT(pipe), TRB_TYPE(TRB_CONFIGURE_ENDPOINT));
}
