/* One device as an xHCI controller knows it (xHCI 4.3, 4.6 and 4.11). */
#include "drivers/usb/xhci_slot.h"

#include "drivers/disk/drive.h"
#include "lib/atomic.h"
#include "lib/string.h"

#define SLOT_CONTEXT 0
#define TRIES        3 /* of a packet on the wire */

static const struct {
    uint8_t type : 3;
    uint16_t average_length;
} pipe_kinds[USB_PIPES] = {
    [USB_CONTROL] = {XHCI_CONTROL, 8},
    [USB_REPORTS] = {XHCI_INTERRUPT_IN, 8},
    [USB_BULK_IN] = {XHCI_BULK_IN, 3 * KIB},
    [USB_BULK_OUT] = {XHCI_BULK_OUT, 3 * KIB},
};

/* Its Device Context Index. */
static unsigned index_of(const struct xhci_slot *slot, enum usb_pipe pipe)
{
    uint8_t address = slot->pipes[pipe].endpoint.address;

    return 2 * (address & USB_ENDPOINT_NUMBER) + (pipe != USB_BULK_OUT);
}

static enum xhci_code command(struct xhci_slot *slot, uint64_t parameter, uint32_t control)
{
    return slot->id ? xhci_command(slot->xhci, parameter, control | TRB_SLOT(slot->id))
                    : XHCI_INVALID;
}

static void *input_context(const struct xhci *xhci, unsigned index)
{
    return xhci->memory->input + (index + 1) * xhci->context_size;
}

static struct xhci_input_control *begin_input(const struct xhci_slot *slot)
{
    struct xhci_memory *memory = slot->xhci->memory;
    struct xhci_input_control *control = memset(memory->input, 0, sizeof(memory->input));

    control->add = 1U << SLOT_CONTEXT;
    return control;
}

static void add_to_input(struct xhci_slot *slot, struct xhci_input_control *control,
                         enum usb_pipe pipe)
{
    const struct xhci_pipe *added = &slot->pipes[pipe];
    unsigned index = index_of(slot, pipe);
    struct xhci_endpoint_context *context = input_context(slot->xhci, index);

    control->add |= 1U << index;
    if (index > slot->context.context_entries)
        slot->context.context_entries = index % XHCI_CONTEXTS;
    context->interval = added->endpoint.interval;
    context->error_count = TRIES;
    context->type = pipe_kinds[pipe].type;
    context->max_burst_size = added->endpoint.burst;
    context->max_packet_size = added->endpoint.max_packet;
    context->dequeue = xhci_ring_position(&added->ring) | added->ring.cycle;
    context->average_trb_length = pipe_kinds[pipe].average_length;
    context->max_esit_payload = pipe == USB_REPORTS ? added->endpoint.max_packet : 0;
}

static bool submit_input(struct xhci_slot *slot, uint32_t control)
{
    struct xhci *xhci = slot->xhci;

    memcpy(input_context(xhci, SLOT_CONTEXT), &slot->context, sizeof(slot->context));
    return command(slot, drive_address_of(xhci->dma, xhci->memory->input), control) == XHCI_SUCCESS;
}

static void open_pipe(struct xhci_slot *slot, enum usb_pipe pipe, struct usb_endpoint endpoint)
{
    struct xhci_slot_memory *memory = slot->memory.data;

    slot->pipes[pipe] = (struct xhci_pipe){.endpoint = endpoint};
    xhci_ring_init(&slot->pipes[pipe].ring, memory->rings[pipe],
                   drive_address_of(slot->memory, memory->rings[pipe]));
}

const char *xhci_slot_open(struct xhci_slot *slot, uint16_t control_packet, bool with_address)
{
    struct xhci *xhci = slot->xhci;
    uint8_t type = xhci->ports[slot->context.root_hub_port].slot_type;
    unsigned id;

    if (xhci_command(xhci, 0, TRB_TYPE(TRB_ENABLE_SLOT) | TRB_SLOT_TYPE(type)) != XHCI_SUCCESS)
        return "the controller has no room for another device";
    id = TRB_SLOT_OF(xhci->completion.control);
    if (id == 0 || id > xhci->slot_count || xhci->slots[id]) {
        xhci_give_up(xhci, "it hands out a slot that is not free");
        return "the controller has failed";
    }
    slot->id = (uint8_t)id;
    xhci->slots[id] = slot;
    memset(slot->memory.data, 0, sizeof(struct xhci_slot_memory));
    xhci->memory->contexts[id] = slot->memory.address;
    open_pipe(slot, USB_CONTROL, (struct usb_endpoint){.max_packet = control_packet});
    add_to_input(slot, begin_input(slot), USB_CONTROL);
    if (!submit_input(slot, TRB_TYPE(TRB_ADDRESS_DEVICE) | (with_address ? 0 : TRB_BSR)))
        return "it takes no address";
    return NULL;
}

void xhci_slot_close(struct xhci_slot *slot)
{
    struct xhci *xhci = slot->xhci;

    if (!slot->id)
        return;
    /* Disable Slot is only for endpoints at rest. */
    for (unsigned pipe = 0; pipe < USB_PIPES; pipe++) {
        if (slot->pipes[pipe].transfer.result == XHCI_BUSY)
            command(slot, 0, TRB_TYPE(TRB_STOP_ENDPOINT) | TRB_ENDPOINT(index_of(slot, pipe)));
    }
    if (command(slot, 0, TRB_TYPE(TRB_DISABLE_SLOT)) != XHCI_SUCCESS)
        xhci_give_up(xhci, "it does not let go of a device");
    xhci->memory->contexts[slot->id] = 0;
    xhci->slots[slot->id] = NULL;
    slot->id = 0;
    memset(slot->pipes, 0, sizeof(slot->pipes));
}

bool xhci_slot_set_control_packet(struct xhci_slot *slot, uint16_t size)
{
    struct xhci_input_control *control;

    if (size == slot->pipes[USB_CONTROL].endpoint.max_packet)
        return true;
    slot->pipes[USB_CONTROL].endpoint.max_packet = size;
    control = begin_input(slot);
    control->add = 0;
    add_to_input(slot, control, USB_CONTROL);
    return submit_input(slot, TRB_TYPE(TRB_EVALUATE_CONTEXT));
}

bool xhci_slot_configure(struct xhci_slot *slot, const struct usb_endpoint endpoints[USB_PIPES])
{
    struct xhci_input_control *control = begin_input(slot);

    for (unsigned pipe = USB_CONTROL + 1; pipe < USB_PIPES; pipe++) {
        if (endpoints[pipe].max_packet) {
            open_pipe(slot, pipe, endpoints[pipe]);
            add_to_input(slot, control, pipe);
        }
    }
    return submit_input(slot, TRB_TYPE(TRB_CONFIGURE_ENDPOINT));
}

/*
 * Multi-TT stays off, because a hub is left in alternate setting 0, where one transaction
 * translator serves all its ports.
 */
bool xhci_slot_make_hub(struct xhci_slot *slot, const struct usb_hub *hub)
{
    slot->context.hub = true;
    slot->context.number_of_ports = hub->ports;
    slot->context.tt_think_time = hub->think_time & 3U;
    begin_input(slot);
    return submit_input(slot, TRB_TYPE(TRB_CONFIGURE_ENDPOINT));
}

uint8_t xhci_slot_address(const struct xhci_slot *slot)
{
    const struct xhci_slot_context *context = slot->memory.data;

    return context->device_address;
}

/* The data, if there is any, is in the last TRB or in the one that follows a setup stage. */
static void begin(struct xhci_slot *slot, enum usb_pipe pipe, const struct xhci_trb *trbs,
                  unsigned count, uint32_t size)
{
    struct xhci_transfer *transfer = &slot->pipes[pipe].transfer;
    struct xhci_ring *ring = &slot->pipes[pipe].ring;

    if (!ring->trbs) {
        atomic_set(&transfer->result, XHCI_FAILED);
        return;
    }
    transfer->data_trb = size ? xhci_ring_ahead(ring, pipe == USB_CONTROL) : 0;
    transfer->last_trb = xhci_ring_ahead(ring, count - 1);
    transfer->size = size;
    transfer->moved = 0;
    transfer->is_counted = false;
    atomic_set(&transfer->result, XHCI_BUSY);
    for (unsigned i = 0; i < count; i++)
        xhci_ring_push(ring, trbs[i]);
    xhci_write(slot->xhci, slot->xhci->doorbells + slot->id * sizeof(uint32_t),
               index_of(slot, pipe));
}

void xhci_slot_begin(struct xhci_slot *slot, enum usb_pipe pipe, uint64_t address, uint32_t size)
{
    struct xhci_trb trb = {address, size, TRB_TYPE(TRB_NORMAL) | TRB_ISP | TRB_IOC};

    begin(slot, pipe, &trb, 1, size);
}

void xhci_slot_begin_control(struct xhci_slot *slot, struct usb_setup setup)
{
    const struct xhci *xhci = slot->xhci;
    struct xhci_trb trbs[3] = {{0, sizeof(setup), TRB_TYPE(TRB_SETUP_STAGE) | TRB_IDT}};
    uint32_t status = TRB_TYPE(TRB_STATUS_STAGE) | TRB_IOC;
    unsigned count = 1;

    memcpy(&trbs[0].parameter, &setup, sizeof(setup));
    if (setup.length) {
        trbs[0].control |= TRB_TRT_IN;
        trbs[count++] = (struct xhci_trb){
            drive_address_of(xhci->dma, xhci->memory->answer),
            setup.length,
            TRB_TYPE(TRB_DATA_STAGE) | TRB_DIR_IN | TRB_ISP | TRB_IOC,
        };
    }
    trbs[count++].control = setup.length ? status : status | TRB_DIR_IN;
    begin(slot, USB_CONTROL, trbs, count, setup.length);
}

/*
 * The endpoint's state in memory may be out of date, so the commands find it out: a halted one
 * refuses Stop Endpoint, and only one that has stopped takes a new position.
 */
bool xhci_slot_stop(struct xhci_slot *slot, enum usb_pipe pipe)
{
    const struct xhci_ring *ring = &slot->pipes[pipe].ring;
    uint32_t endpoint = TRB_ENDPOINT(index_of(slot, pipe));

    if (command(slot, 0, TRB_TYPE(TRB_STOP_ENDPOINT) | endpoint) == XHCI_CONTEXT_STATE_ERROR)
        command(slot, 0, TRB_TYPE(TRB_RESET_ENDPOINT) | endpoint);
    if (command(slot, xhci_ring_position(ring) | ring->cycle,
                TRB_TYPE(TRB_SET_TR_DEQUEUE) | endpoint) != XHCI_SUCCESS)
        return false;
    slot->pipes[pipe].transfer.result = XHCI_IDLE;
    return true;
}

/*
 * Reset Endpoint clears the data toggle only of a halted endpoint. For any other, the driver must
 * drop and add the endpoint with Configure Endpoint (xHCI 4.6.8).
 */
bool xhci_slot_renew(struct xhci_slot *slot, enum usb_pipe pipe)
{
    struct xhci_input_control *control = begin_input(slot);

    control->drop = 1U << index_of(slot, pipe);
    add_to_input(slot, control, pipe);
    return submit_input(slot, TRB_TYPE(TRB_CONFIGURE_ENDPOINT));
}

void xhci_slot_take_event(struct xhci_slot *slot, const struct xhci_trb *event)
{
    for (unsigned pipe = 0; pipe < USB_PIPES; pipe++) {
        if (index_of(slot, pipe) == TRB_ENDPOINT_OF(event->control))
            xhci_ring_take_event(&slot->pipes[pipe].transfer, event);
    }
}
