/* An xHCI controller for tests. It reads contexts by their bit numbers in the specification. */
#include "tests/unit/usb/fake_xhci.h"

#include <string.h>

#include "lib/pci_bits.h"
#include "tests/unit/disk/fake_platform.h"
#include "tests/unit/require.h"

#define OPERATIONAL 0x40
#define RUNTIME     0x600
#define DOORBELLS   0x800
#define LEGACY      0x1000
#define PROTOCOLS   0x1010

#define NO_SLOTS        9
#define PARAMETER_ERROR 17
#define COMMAND_ABORTED 25

#define FIELD(word, shift, bits) ((word) >> (shift) & (BIT(bits) - 1))

struct endpoint {
    enum {
        DISABLED,
        RUNNING,
        HALTED,
        STOPPED
    } state;
    uint64_t dequeue; /* with the cycle state */
    uint16_t max_packet;
    bool toggle;
};

struct slot {
    bool enabled;
    bool is_hub;
    bool has_address;
    struct fake_port *port;
    struct fake_device *device;
    struct endpoint endpoints[XHCI_CONTEXTS];
};

struct fake_xhci fake_xhci;

static struct state {
    uint32_t registers[DOORBELLS / sizeof(uint32_t)];
    struct slot slots[FAKE_SLOTS + 1];
    bool running;
    uint64_t command;
    uint64_t hung_command;
    unsigned next_event;
    bool event_cycle;
    bool told[FAKE_PORTS + 1];
} state;

static bool expect(bool condition, const char *complaint)
{
    if (!condition && !fake_xhci.complaint)
        fake_xhci.complaint = complaint;
    return condition;
}

static void *pointer_in(size_t offset)
{
    const uint32_t *halves = &state.registers[offset / sizeof(uint32_t)];

    return (void *)(align_down(halves[0], 16) | (uint64_t)halves[1] << 32);
}

unsigned host_pci_capability(const struct host_pci *function, uint8_t id, unsigned after)
{
    REQUIRE(function == &fake.function && id && !after);
    return 0;
}

void fake_xhci_reset(void)
{
    fake_platform_reset();
    strcpy(fake.function.name, "00:14.0");
    fake_xhci = (struct fake_xhci){.legacy = {XHCI_USBLEGSUP_BIOS_OWNED, 0xe011}};
    state = (struct state){0};
}

void fake_xhci_plug(struct fake_port *port, struct fake_device *device)
{
    port->device = device;
    port->enabled = false;
    port->connection_changed = true;
}

void fake_xhci_post(struct xhci_trb event)
{
    const struct xhci_segment *segment = pointer_in(RUNTIME + XHCI_ERSTBA);
    struct xhci_trb *ring;

    if (!state.running || !(fake.command & PCI_COMMAND_MASTER))
        return;
    ring = (struct xhci_trb *)segment->address;
    if (!expect(ring + (state.next_event + 1) % segment->size != pointer_in(RUNTIME + XHCI_ERDP),
                "the event ring is full"))
        return;
    event.control = (event.control & ~TRB_CYCLE) | !state.event_cycle;
    ring[state.next_event++] = event;
    state.event_cycle ^= state.next_event == segment->size;
    state.next_event %= segment->size;
}

/* The TRB at a position, which moves past links, or NULL if the driver has not handed it over. */
static const struct xhci_trb *peek(uint64_t *position)
{
    for (;;) {
        const struct xhci_trb *trb = (const void *)align_down(*position, 16);

        if ((trb->control ^ *position) & TRB_CYCLE)
            return NULL;
        if (TRB_TYPE_OF(trb->control) != TRB_LINK)
            return trb;
        *position = trb->parameter | ((*position ^ trb->control >> 1) & TRB_CYCLE);
    }
}

static const uint32_t *context_at(uint64_t input, unsigned index)
{
    return (const uint32_t *)(input + index * (fake_xhci.small_contexts ? 32UL : 64UL));
}

static void add_endpoint(struct slot *slot, uint64_t input, unsigned index)
{
    const uint32_t *context = context_at(input, index + 1);

    /* With streams, the ring would be read as an array of addresses. */
    REQUIRE(FIELD(context[0], 10, 6) == 0 && (FIELD(context[1], 3, 3) == 4) == (index == 1));
    expect(index <= FIELD(context_at(input, 1)[0], 27, 5), "too few context entries");
    expect(FIELD(context[1], 5, 1) == index % 2, "an endpoint's type is for the other direction");
    slot->endpoints[index] = (struct endpoint){
        .state = RUNNING,
        .dequeue = context[2] | (uint64_t)context[3] << 32,
        .max_packet = (uint16_t)(context[1] >> 16),
    };
}

static unsigned slot_of(const struct fake_device *device)
{
    for (unsigned id = 1; id <= FAKE_SLOTS; id++) {
        if (state.slots[id].device == device && state.slots[id].is_hub)
            return id;
    }
    return 0;
}

/* Follows the route string, and checks what the context says of the translator on the way. */
static struct fake_port *follow_route(const uint32_t *context)
{
    struct fake_port *port = &fake_xhci.ports[FIELD(context[1], 16, 8) % (FAKE_PORTS + 1)];
    uint32_t translator = 0;
    unsigned depth = 0;

    for (uint32_t route = FIELD(context[0], 0, 20); route; route >>= 4, depth++) {
        struct fake_device *hub = port->enabled ? port->device : NULL;

        if (!hub || route % 16 > FAKE_PORTS)
            return NULL;
        expect(hub->speed != USB_SUPER_SPEED || hub->depth == depth, "a hub lacks its depth");
        port = &hub->ports[route % 16];
        if (hub->speed == USB_HIGH_SPEED && port->device && port->device->speed < USB_HIGH_SPEED)
            translator = slot_of(hub) | route % 16 << 8;
    }
    expect(FIELD(context[2], 0, 16) == translator, "the wrong translator");
    return port->enabled ? port : NULL;
}

static unsigned speed_id(const struct fake_device *device)
{
    return (const unsigned[]){2, 1, 3, 4}[device->speed];
}

static unsigned address_device(struct slot *slot, uint64_t input, bool blocks_request)
{
    const uint64_t *const *contexts = pointer_in(OPERATIONAL + XHCI_DCBAAP);

    if (!expect(context_at(input, 0)[1] == 3 && contexts[slot - state.slots], "no contexts"))
        return PARAMETER_ERROR;
    slot->port = follow_route(context_at(input, 1));
    if (!slot->port)
        return XHCI_TRANSACTION_ERROR;
    slot->has_address = !blocks_request;
    if (slot->has_address && slot->port->device->is_deaf)
        return XHCI_INVALID;
    if (slot->has_address && slot->port->device->needs_greeting)
        return XHCI_TRANSACTION_ERROR;
    slot->device = slot->port->device;
    expect(FIELD(context_at(input, 1)[0], 20, 4) == speed_id(slot->device), "the wrong speed");
    add_endpoint(slot, input, 1);
    return XHCI_SUCCESS;
}

static unsigned configure_endpoints(struct slot *slot, uint64_t input)
{
    const uint32_t *flags = context_at(input, 0);

    expect(flags[0] % 4 == 0 && flags[1] % 4 == 1, "the wrong flags for Configure Endpoint");
    slot->is_hub = FIELD(context_at(input, 1)[0], 26, 1);
    for (unsigned index = 2; index < XHCI_CONTEXTS; index++) {
        if (flags[0] & BIT(index))
            slot->endpoints[index].state = DISABLED;
        if ((flags[1] & BIT(index)) &&
            expect(slot->endpoints[index].state == DISABLED, "an endpoint is added twice"))
            add_endpoint(slot, input, index);
    }
    return XHCI_SUCCESS;
}

static bool has_transfer(struct endpoint *endpoint)
{
    return endpoint->state == RUNNING && peek(&endpoint->dequeue);
}

static unsigned command_endpoint(struct endpoint *endpoint, const struct xhci_trb *trb)
{
    unsigned type = TRB_TYPE_OF(trb->control);

    if (type == TRB_STOP_ENDPOINT && endpoint->state == RUNNING)
        endpoint->state = STOPPED;
    else if (type == TRB_RESET_ENDPOINT && endpoint->state == HALTED)
        *endpoint = (struct endpoint){STOPPED, endpoint->dequeue, endpoint->max_packet, false};
    else if (type == TRB_SET_TR_DEQUEUE && endpoint->state == STOPPED)
        endpoint->dequeue = trb->parameter;
    else
        return XHCI_CONTEXT_STATE_ERROR;
    return XHCI_SUCCESS;
}

static unsigned run_command(const struct xhci_trb *trb, unsigned *id)
{
    struct slot *slot = &state.slots[*id % (FAKE_SLOTS + 1)];
    unsigned type = TRB_TYPE_OF(trb->control);

    /* Only the first interrupter has a ring for its events. */
    if (type >= TRB_ADDRESS_DEVICE && type <= TRB_EVALUATE_CONTEXT)
        REQUIRE(FIELD(context_at(trb->parameter, 1)[2], 22, 10) == 0);
    switch (type) {
    case TRB_NO_OP_COMMAND:
        return XHCI_SUCCESS;
    case TRB_ENABLE_SLOT:
        for (*id = 1; *id <= FAKE_SLOTS && state.slots[*id].enabled;)
            ++*id;
        if (*id > FAKE_SLOTS)
            return NO_SLOTS;
        state.slots[*id].enabled = true;
        return XHCI_SUCCESS;
    case TRB_DISABLE_SLOT:
        for (unsigned index = 1; index < XHCI_CONTEXTS; index++)
            expect(!has_transfer(&slot->endpoints[index]), "a busy slot is disabled");
        *slot = (struct slot){0};
        return XHCI_SUCCESS;
    case TRB_ADDRESS_DEVICE:
        return address_device(slot, trb->parameter, FIELD(trb->control, 9, 1));
    case TRB_EVALUATE_CONTEXT:
        slot->endpoints[1].max_packet = (uint16_t)(context_at(trb->parameter, 2)[1] >> 16);
        return XHCI_SUCCESS;
    case TRB_CONFIGURE_ENDPOINT:
        return configure_endpoints(slot, trb->parameter);
    default:
        return command_endpoint(&slot->endpoints[TRB_ENDPOINT_OF(trb->control)], trb);
    }
}

static void complete(uint64_t command, unsigned code, unsigned id)
{
    fake_xhci_post(
        (struct xhci_trb){command, code << 24, TRB_TYPE(TRB_COMMAND_COMPLETION) | TRB_SLOT(id)});
}

static void run_commands(void)
{
    for (const struct xhci_trb *trb; !state.hung_command && (trb = peek(&state.command));) {
        unsigned id = TRB_SLOT_OF(trb->control);
        unsigned code = run_command(trb, &id);

        state.command += sizeof(*trb);
        if (code == XHCI_INVALID)
            state.hung_command = (uintptr_t)trb;
        else
            complete((uintptr_t)trb, code, id);
    }
}

/* Ends a TRB with what the device has answered. False if that was nothing yet, or a failure. */
static bool end_trb(struct slot *slot, unsigned index, const struct xhci_trb *trb, int result)
{
    uint32_t residue = result >= 0 ? trb->status - (uint32_t)result : trb->status;
    unsigned code = residue ? XHCI_SHORT_PACKET : XHCI_SUCCESS;

    if (result == FAKE_NAK)
        return false;
    if (result < 0)
        code = result == FAKE_STALL ? XHCI_STALL_ERROR : XHCI_TRANSACTION_ERROR;
    if (result < 0)
        slot->endpoints[index].state = HALTED;
    else
        slot->endpoints[index].dequeue += sizeof(*trb);
    if (result < 0 || (trb->control & TRB_IOC))
        fake_xhci_post((struct xhci_trb){(uintptr_t)trb, code << 24 | residue,
                                         TRB_TYPE(TRB_TRANSFER_EVENT) | TRB_ENDPOINT(index) |
                                             TRB_SLOT(slot - state.slots)});
    return result >= 0;
}

static bool is_reachable(const struct slot *slot)
{
    return slot->port && slot->port->device == slot->device && slot->port->enabled;
}

static int deliver(const struct xhci_trb *trb, uint8_t *data, int result, bool in)
{
    if (fake_xhci.spoil && result != FAKE_NAK)
        result = fake_xhci.spoil(data, result);
    if (result < 0)
        return result;
    result = in ? (int)min_u64((uint64_t)result, trb->status) : (int)trb->status;
    if (in && result > 0)
        memcpy((void *)trb->parameter, data, (size_t)result);
    return result;
}

static bool run_control(struct slot *slot, const struct xhci_trb *trb)
{
    static uint8_t data[TRB_BOUNDARY];
    struct endpoint *endpoint = &slot->endpoints[1];
    struct usb_setup setup;
    int result;

    if (TRB_TYPE_OF(trb->control) != TRB_SETUP_STAGE)
        return false;
    memcpy(&setup, &trb->parameter, sizeof(setup));
    expect(FIELD(trb->control, 16, 2) == (setup.length ? 3 : 0), "the wrong transfer type");
    expect(setup.length <= 8 || !slot->has_address || !slot->device ||
               endpoint->max_packet == fake_control_packet(slot->device),
           "the wrong size of control packets");
    end_trb(slot, 1, trb, sizeof(setup));
    result = is_reachable(slot) ? fake_device_control(slot->device, setup, data) : FAKE_ERROR;
    trb = peek(&endpoint->dequeue);
    if (!end_trb(slot, 1, trb, deliver(trb, data, result, true)))
        return false;
    expect(trb->control & TRB_DIR_IN, "the stage after the setup goes out");
    if (setup.length == 0)
        return true;
    trb = peek(&endpoint->dequeue);
    expect(!(trb->control & TRB_DIR_IN), "a status stage goes the way of its data");
    return end_trb(slot, 1, trb, 0);
}

static bool run_normal(struct slot *slot, unsigned index, const struct xhci_trb *trb)
{
    static uint8_t data[TRB_BOUNDARY];
    bool in = index % 2;
    int result = FAKE_ERROR;

    REQUIRE(TRB_TYPE_OF(trb->control) == TRB_NORMAL &&
            trb->parameter % TRB_BOUNDARY + trb->status <= TRB_BOUNDARY);
    if (!in)
        memcpy(data, (const void *)trb->parameter, trb->status);
    if (is_reachable(slot))
        result = fake_device_transfer(slot->device, in, data, trb->status);
    if (result >= 0) {
        expect(slot->endpoints[index].toggle == slot->device->toggles[in], "the toggles differ");
        slot->endpoints[index].toggle ^= true;
        slot->device->toggles[in] ^= true;
    }
    return end_trb(slot, index, trb, deliver(trb, data, result, in));
}

static void run_endpoint(struct slot *slot, unsigned index)
{
    struct endpoint *endpoint = &slot->endpoints[index];

    while (has_transfer(endpoint) &&
           (index == 1 ? run_control(slot, peek(&endpoint->dequeue))
                       : run_normal(slot, index, peek(&endpoint->dequeue))))
        continue;
}

void fake_xhci_run(void)
{
    for (unsigned number = 1; number <= FAKE_PORTS; number++) {
        struct fake_port *port = &fake_xhci.ports[number];

        port->connection_changed |= port->plug_time == fake.now_ms;
        if ((port->connection_changed || port->reset_changed) && !state.told[number]) {
            fake_xhci_post((struct xhci_trb){number << 24, 0, TRB_TYPE(TRB_PORT_STATUS_CHANGE)});
            state.told[number] = true;
        }
    }
    for (unsigned id = 1; state.running && id <= FAKE_SLOTS; id++) {
        for (unsigned index = 1; state.slots[id].enabled && index < XHCI_CONTEXTS; index++)
            run_endpoint(&state.slots[id], index);
    }
}

unsigned fake_xhci_slots_in_use(void)
{
    unsigned count = 0;

    for (unsigned id = 1; id <= FAKE_SLOTS; id++)
        count += state.slots[id].enabled;
    return count;
}

bool fake_xhci_has_bulk_transfer(void)
{
    for (struct slot *slot = state.slots; state.running && slot <= &state.slots[FAKE_SLOTS];
         slot++) {
        if (slot->device && slot->device->kind == FAKE_STICK &&
            (has_transfer(&slot->endpoints[3]) || has_transfer(&slot->endpoints[4])))
            return true;
    }
    return false;
}

static uint32_t read_port(const struct fake_port *port)
{
    bool connected = fake_port_is_connected(port);

    return (uint32_t)(connected | port->enabled << 1 | port->powered << 9 |
                      port->connection_changed << 17 | port->reset_changed << 21) |
           (connected ? speed_id(port->device) << 10 : 0);
}

static void write_port(unsigned number, uint32_t value)
{
    struct fake_port *port = &fake_xhci.ports[number];

    port->powered = value & XHCI_PORTSC_PP;
    port->enabled &= port->powered && !(value & XHCI_PORTSC_PED);
    port->connection_changed &= !(value & XHCI_PORTSC_CSC);
    port->reset_changed &= !(value & BIT(21));
    state.told[number] &= port->connection_changed || port->reset_changed;
    expect(number > 2 || !(value & XHCI_PORTSC_WPR), "a warm reset of a USB 2 port");
    if (value & (XHCI_PORTSC_PR | XHCI_PORTSC_WPR))
        fake_port_reset(port);
}

/* The number of the port whose PORTSC is there, or 0. */
static unsigned port_at(size_t offset)
{
    size_t index = (offset - OPERATIONAL - XHCI_PORTSC(1)) / 16;

    return index < FAKE_PORTS ? (unsigned)index + 1 : 0;
}

uint32_t xhci_read(const struct xhci *xhci, size_t offset)
{
    static const uint32_t protocols[] = {0x02000402, 0, 0x0201, 0, 0x03000002, 0, 0x0203, 0};

    if (xhci->closed || offset >= PROTOCOLS + sizeof(protocols) ||
        (offset >= DOORBELLS && offset < LEGACY) || offset % sizeof(uint32_t) != 0)
        return UINT32_MAX;
    if (port_at(offset))
        return read_port(&fake_xhci.ports[port_at(offset)]);
    if (offset >= PROTOCOLS)
        return protocols[(offset - PROTOCOLS) / sizeof(uint32_t)];
    switch (offset) {
    case XHCI_CAPLENGTH:
        return 0x01100000 | OPERATIONAL;
    case XHCI_HCSPARAMS1:
        return FAKE_PORTS << 24 | 1 << 8 | FAKE_SLOTS;
    case XHCI_HCSPARAMS2:
        return FAKE_SCRATCHPADS % 32 << 27 | FAKE_SCRATCHPADS / 32 << 21;
    case XHCI_HCCPARAMS1:
        return (uint32_t)(LEGACY / 4 << 16 | !fake_xhci.small_contexts << 2 | !fake_xhci.narrow);
    case XHCI_DBOFF:
        return DOORBELLS;
    case XHCI_RTSOFF:
        return RUNTIME;
    case OPERATIONAL + XHCI_USBSTS:
        return (state.running ? 0 : XHCI_USBSTS_HCH) | (fake_xhci.has_failed ? XHCI_USBSTS_HSE : 0);
    case OPERATIONAL + XHCI_PAGESIZE:
        return 1;
    case OPERATIONAL + XHCI_CRCR:
        return state.hung_command ? XHCI_CRCR_CRR : 0;
    case LEGACY:
        return fake_xhci.legacy[0] | 0x0401;
    case LEGACY + XHCI_USBLEGCTLSTS:
        return fake_xhci.legacy[1];
    default:
        return offset < DOORBELLS ? state.registers[offset / sizeof(uint32_t)] : 0;
    }
}

/* A reset takes the power from the ports. */
static void write_command(uint32_t value)
{
    const uint64_t *const *contexts = pointer_in(OPERATIONAL + XHCI_DCBAAP);

    expect(!(fake_xhci.legacy[0] & XHCI_USBLEGSUP_BIOS_OWNED), "the firmware still has it");
    state.running = value & XHCI_USBCMD_RS;
    for (unsigned i = 0; state.running && i < FAKE_SCRATCHPADS; i++)
        memset((void *)contexts[0][i], 0xff, PAGE_SIZE);
    for (unsigned number = 1; (value & XHCI_USBCMD_HCRST) && number <= FAKE_PORTS; number++)
        write_port(number, 0);
}

static void write_command_ring(void)
{
    uint32_t low = state.registers[(OPERATIONAL + XHCI_CRCR) / sizeof(uint32_t)];

    if (!state.hung_command) {
        state.command = (uintptr_t)pointer_in(OPERATIONAL + XHCI_CRCR) | (low & TRB_CYCLE);
    } else if ((low & XHCI_CRCR_CA) && !fake_xhci.cannot_abort) {
        complete(state.hung_command, COMMAND_ABORTED, 0);
        complete(align_down(state.command, 16), XHCI_COMMAND_RING_STOPPED, 0);
        state.hung_command = 0;
    }
}

static unsigned count_waiting_trbs(uint64_t position)
{
    unsigned count = 0;

    for (; count < XHCI_RING_TRBS && peek(&position); position += sizeof(struct xhci_trb))
        count++;
    return count;
}

static void ring(unsigned id, unsigned index)
{
    struct slot *slot = &state.slots[id];

    if (id == 0) {
        run_commands();
    } else if (expect(slot->endpoints[index].state != DISABLED, "a doorbell for no endpoint")) {
        REQUIRE(count_waiting_trbs(slot->endpoints[index].dequeue) <= (index == 1 ? 3 : 1));
        if (slot->endpoints[index].state == STOPPED)
            slot->endpoints[index].state = RUNNING;
        run_endpoint(slot, index);
    }
}

void xhci_write(const struct xhci *xhci, size_t offset, uint32_t value)
{
    if (xhci->closed)
        return;
    if (offset >= LEGACY) {
        fake_xhci.legacy[offset > LEGACY] = value & 0x1fffffff;
        if ((fake_xhci.legacy[0] & XHCI_USBLEGSUP_OS_OWNED) && !fake_xhci.firmware_clings)
            fake_xhci.legacy[0] &= ~XHCI_USBLEGSUP_BIOS_OWNED;
    } else if (offset >= DOORBELLS) {
        ring((unsigned)(offset - DOORBELLS) / sizeof(uint32_t), value);
    } else if (port_at(offset)) {
        write_port(port_at(offset), value);
    } else if (offset == OPERATIONAL + XHCI_USBCMD) {
        write_command(value);
    } else {
        state.registers[offset / sizeof(uint32_t)] = value;
        if (offset == OPERATIONAL + XHCI_CRCR + sizeof(uint32_t))
            write_command_ring();
    }
}
