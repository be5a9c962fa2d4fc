/*
 * The slots of an xHCI controller (xHCI 4.3, 4.6 and 4.11).
 *
 * If the controller read a TRB while it was being rewritten, it could mistake a setup packet for an
 * address. So an endpoint takes a transfer only while its ring is known to be empty: after a
 * transfer has succeeded, or after a command has moved the controller to the ring's end.
 */
#include "guest-loader/usb/xhci_slot.h"

#include "ephor/hypercall.h"
#include "lib/string.h"

#define MEMORY_SIZE (4 * PAGE_SIZE)

#define ANY_SLOT     TRB_SLOT(UINT8_MAX)
#define ANY_ENDPOINT TRB_ENDPOINT(XHCI_CONTEXTS - 1)

#define ADD_SLOT    (1U << XHCI_SLOT_CONTEXT)
#define ADD_CONTROL (1U << XHCI_CONTROL_ENDPOINT)

/* The controller may read past the end of a ring, so MEMORY_SIZE leaves room after the last. */
struct slot_memory {
    uint8_t contexts[XHCI_CONTEXTS * XHCI_LARGE_CONTEXT];
    struct xhci_trb rings[XHCI_CONTEXTS][XHCI_RING_TRBS];
};

_Static_assert(sizeof(struct slot_memory) < MEMORY_SIZE, "it fits");
// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(TRB_BOUNDARY % USB_BUFFER_SIZE == 0, "any part of a buffer fits into one TRB");

struct xhci_slot {
    struct xhci_slot *next; /* among the spare ones */
    struct dma memory;
    uint32_t added; /* a bit for each endpoint that the controller has been given */
    uint32_t idle;  /* a bit for each added endpoint whose ring is empty */
    struct xhci_ring rings[XHCI_CONTEXTS];
    uint64_t last_trbs[XHCI_CONTEXTS];
};

/*
 * What a sandbox may choose in a context (xHCI 6.2.2 and 6.2.3). The rest stays zero. That includes
 * the interrupter and streams, either of which would lead the controller to other memory.
 */
static const uint32_t slot_fields[XHCI_CONTEXT_WORDS] = {
    0xfcffffff, /* route, speed, hub, context entries */
    0xffff0000, /* root port, number of ports */
    0x0003ffff, /* the transaction translator: slot, port, think time */
};
static const uint32_t endpoint_fields[XHCI_CONTEXT_WORDS] = {
    0x000f0000,       /* interval */
    0x07ff0f3e,       /* error count, type, burst, packet size */
    [4] = 0x07ffffff, /* average TRB length, payload in an interval */
};

/* The bits that a sandbox may set in each command that it may give (xHCI 6.4.3). */
static const uint32_t command_fields[] = {
    /* In Enable Slot, the endpoint's bits hold the slot type. */
    [TRB_ENABLE_SLOT] = TRB_TYPE(TRB_ENABLE_SLOT) | ANY_ENDPOINT,
    [TRB_DISABLE_SLOT] = TRB_TYPE(TRB_DISABLE_SLOT) | ANY_SLOT,
    [TRB_ADDRESS_DEVICE] = TRB_TYPE(TRB_ADDRESS_DEVICE) | ANY_SLOT | TRB_BSR,
    [TRB_CONFIGURE_ENDPOINT] = TRB_TYPE(TRB_CONFIGURE_ENDPOINT) | ANY_SLOT,
    [TRB_EVALUATE_CONTEXT] = TRB_TYPE(TRB_EVALUATE_CONTEXT) | ANY_SLOT,
    [TRB_RESET_ENDPOINT] = TRB_TYPE(TRB_RESET_ENDPOINT) | ANY_SLOT | ANY_ENDPOINT,
    [TRB_STOP_ENDPOINT] = TRB_TYPE(TRB_STOP_ENDPOINT) | ANY_SLOT | ANY_ENDPOINT,
    [TRB_SET_TR_DEQUEUE] = TRB_TYPE(TRB_SET_TR_DEQUEUE) | ANY_SLOT | ANY_ENDPOINT,
    [TRB_NO_OP_COMMAND] = TRB_TYPE(TRB_NO_OP_COMMAND),
};

static struct xhci_slot *slot_of(const struct xhci *xhci, unsigned id)
{
    return id <= USB_MAX_SLOTS ? xhci->slots[id] : NULL;
}

/* Memory for DMA is never given back, so slots are used again. */
static bool keep_a_spare(struct xhci *xhci)
{
    if (!xhci->spare_slots)
        xhci->spare_slots = platform_allocate(sizeof(struct xhci_slot));
    if (xhci->spare_slots && !xhci->spare_slots->memory.data)
        xhci->spare_slots->memory = xhci_allocate(xhci, MEMORY_SIZE);
    return xhci->spare_slots && xhci->spare_slots->memory.data;
}

static void open_slot(struct xhci *xhci, unsigned id)
{
    struct xhci_slot *slot = xhci->spare_slots;
    struct slot_memory *memory = slot->memory.data;

    if (id == 0 || id > xhci->slot_count || xhci->slots[id]) {
        xhci_give_up(xhci, "it hands out a slot that is not free");
        return;
    }
    xhci->spare_slots = slot->next;
    slot->added = 0;
    slot->idle = 0;
    memset(slot->last_trbs, 0, sizeof(slot->last_trbs));
    memset(memory->contexts, 0, sizeof(memory->contexts));
    for (unsigned index = 0; index < XHCI_CONTEXTS; index++)
        xhci_ring_init(&slot->rings[index], memory->rings[index],
                       drive_address_of(slot->memory, memory->rings[index]));
    xhci->slots[id] = slot;
    xhci->memory->contexts[id] = slot->memory.address;
}

static void close_slot(struct xhci *xhci, unsigned id)
{
    xhci->slots[id]->next = xhci->spare_slots;
    xhci->spare_slots = xhci->slots[id];
    xhci->slots[id] = NULL;
    xhci->memory->contexts[id] = 0;
}

/* Index 1 is the control endpoint. Any other is bulk or interrupt, and IN if its index is odd. */
static bool is_sound_endpoint(unsigned index, uint32_t word)
{
    unsigned type = XHCI_ENDPOINT_TYPE(word);

    if (XHCI_ENDPOINT_PACKET(word) == 0)
        return false;
    if (index == XHCI_CONTROL_ENDPOINT)
        return type == XHCI_TYPE_CONTROL;
    return (type & XHCI_TYPE_BULK_OR_INTERRUPT) &&
           (type & XHCI_TYPE_IN) == index % 2 * XHCI_TYPE_IN;
}

/* Whether a command of this type accepts the contexts in `add` (xHCI 4.6.5 to 4.6.7). */
static bool may_add(unsigned type, uint32_t add)
{
    if (type == TRB_CONFIGURE_ENDPOINT)
        return (add & (ADD_SLOT | ADD_CONTROL)) == ADD_SLOT;
    return add == (type == TRB_ADDRESS_DEVICE ? ADD_SLOT | ADD_CONTROL : ADD_CONTROL);
}

static uint32_t *copy_context(struct xhci *xhci, const struct usb_input *input, unsigned index,
                              const uint32_t fields[XHCI_CONTEXT_WORDS])
{
    uint32_t *words = (void *)(xhci->memory->input + (index + 1) * xhci->context_size);

    for (unsigned i = 0; i < XHCI_CONTEXT_WORDS; i++)
        words[i] = input->contexts[index][i] & fields[i];
    return words;
}

/* Fills in the controller's input context, or returns false. */
static bool make_input(struct xhci *xhci, const struct xhci_slot *slot, unsigned type,
                       const struct usb_input *input)
{
    struct xhci_input_control *control =
        memset(xhci->memory->input, 0, sizeof(xhci->memory->input));
    uint32_t *words = copy_context(xhci, input, XHCI_SLOT_CONTEXT, slot_fields);
    bool is_sound = may_add(type, input->add) && !(input->add & slot->added & ~slot->idle) &&
                    XHCI_SLOT_ROOT_PORT(words[1]) - 1 < xhci->port_count;

    control->add = input->add;
    control->drop = type == TRB_CONFIGURE_ENDPOINT ? input->add & slot->added : 0;
    for (unsigned index = XHCI_CONTROL_ENDPOINT; index < XHCI_CONTEXTS; index++) {
        uint64_t dequeue = xhci_ring_dequeue(&slot->rings[index]);

        if (input->add & BIT(index)) {
            words = copy_context(xhci, input, index, endpoint_fields);
            memcpy(&words[XHCI_ENDPOINT_DEQUEUE], &dequeue, sizeof(dequeue));
            is_sound &= is_sound_endpoint(index, words[1]);
        }
    }
    return is_sound;
}

int64_t xhci_slot_command(struct xhci *xhci, uint32_t control, const struct usb_input *input)
{
    unsigned type = TRB_TYPE_OF(control);
    unsigned index = TRB_ENDPOINT_OF(control);
    uint32_t fields = type < ARRAY_SIZE(command_fields) ? command_fields[type] : 0;
    const struct xhci_slot *slot = slot_of(xhci, TRB_SLOT_OF(control));
    uint64_t parameter = 0;

    if (xhci->awaited || xhci->is_aborting)
        return EPHOR_E_BUSY;
    if (!fields || (control & ~fields) || (!slot && (fields & ANY_SLOT)))
        return EPHOR_E_INVALID;
    if (type == TRB_ENABLE_SLOT && !keep_a_spare(xhci))
        return EPHOR_E_NO_MEMORY;
    xhci->emptied = 0;
    if (slot && type == TRB_SET_TR_DEQUEUE) {
        if (!(slot->added & BIT(index)))
            return EPHOR_E_INVALID;
        parameter = xhci_ring_dequeue(&slot->rings[index]);
        xhci->emptied = 1U << index;
    } else if (slot && type >= TRB_ADDRESS_DEVICE && type <= TRB_EVALUATE_CONTEXT) {
        if (!make_input(xhci, slot, type, input))
            return EPHOR_E_INVALID;
        parameter = drive_address_of(xhci->dma, xhci->memory->input);
        xhci->emptied = type == TRB_EVALUATE_CONTEXT ? 0 : input->add & ~ADD_SLOT;
    }
    xhci_command(xhci, parameter, control);
    return (int64_t)xhci->awaited;
}

void xhci_slot_note_command(struct xhci *xhci, const struct xhci_trb *event)
{
    unsigned id = TRB_SLOT_OF(xhci->command);

    if (TRB_TYPE_OF(xhci->command) == TRB_ENABLE_SLOT) {
        open_slot(xhci, TRB_SLOT_OF(event->control));
    } else if (TRB_TYPE_OF(xhci->command) == TRB_DISABLE_SLOT) {
        close_slot(xhci, id);
    } else if (xhci->emptied) {
        xhci->slots[id]->added |= xhci->emptied;
        xhci->slots[id]->idle |= xhci->emptied;
        xhci->exchange->device_address =
            ((const uint8_t *)xhci->slots[id]->memory.data)[XHCI_SLOT_ADDRESS];
    }
}

static void push_control(struct xhci_ring *ring, struct usb_transfer *transfer, uint64_t address)
{
    uint32_t size = transfer->size;
    struct xhci_trb setup = {(uint64_t)size << SETUP_LENGTH_SHIFT, sizeof(setup.parameter),
                             TRB_TYPE(TRB_SETUP_STAGE) | TRB_IDT | (size ? TRB_TRT_IN : 0)};
    struct xhci_trb data = {address, size,
                            TRB_TYPE(TRB_DATA_STAGE) | TRB_DIR_IN | TRB_ISP | TRB_IOC};
    struct xhci_trb status = {0, 0, TRB_TYPE(TRB_STATUS_STAGE) | TRB_IOC | (size ? 0 : TRB_DIR_IN)};

    memcpy(&setup.parameter, transfer->setup, sizeof(transfer->setup));
    xhci_ring_push(ring, setup);
    transfer->data_trb = size ? xhci_ring_push(ring, data) : 0;
    transfer->last_trb = xhci_ring_push(ring, status);
}

int64_t xhci_slot_transfer(struct xhci *xhci, struct usb_transfer *transfer, struct dma buffer)
{
    struct xhci_slot *slot = slot_of(xhci, transfer->slot);
    unsigned index = transfer->endpoint;
    struct xhci_trb normal = {buffer.address + transfer->offset, transfer->size,
                              TRB_TYPE(TRB_NORMAL) | TRB_ISP | TRB_IOC};
    /* A ring's end must not move while a running command is passing it to the controller. */
    uint32_t held =
        xhci->awaited && TRB_SLOT_OF(xhci->command) == transfer->slot ? xhci->emptied : 0;

    if (!slot || index >= XHCI_CONTEXTS || !(slot->idle & ~held & BIT(index)) || !buffer.data ||
        (uint64_t)transfer->offset + transfer->size > USB_BUFFER_SIZE ||
        (index == XHCI_CONTROL_ENDPOINT && transfer->size > UINT16_MAX))
        return EPHOR_E_INVALID;
    if (index == XHCI_CONTROL_ENDPOINT) {
        push_control(&slot->rings[index], transfer, normal.parameter);
    } else {
        transfer->data_trb = xhci_ring_push(&slot->rings[index], normal);
        transfer->last_trb = transfer->data_trb;
    }
    slot->idle &= ~(1U << index);
    slot->last_trbs[index] = transfer->last_trb;
    xhci_write(xhci, xhci->doorbells + transfer->slot * sizeof(uint32_t), index);
    return 0;
}

void xhci_slot_note_transfer(struct xhci *xhci, const struct xhci_trb *event)
{
    struct xhci_slot *slot = slot_of(xhci, TRB_SLOT_OF(event->control));
    unsigned index = TRB_ENDPOINT_OF(event->control);

    if (slot && event->parameter == slot->last_trbs[index])
        slot->idle |= slot->added & 1U << index;
}
