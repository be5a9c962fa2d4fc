/* USB devices for tests. */
#include "tests/unit/usb/fake_devices.h"

#include <string.h>

#include "tests/unit/disk/fake_platform.h"

#define REQUEST(type, request) ((type) << 8 | (request))
#define TO_PORT                (USB_CLASS | USB_TO_OTHER)
#define TO_INTERFACE           (USB_CLASS | USB_TO_INTERFACE)

#define GIVE(data, ...) give(data, (const uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__}))

static int give(uint8_t *data, const void *bytes, size_t size)
{
    memcpy(data, bytes, size);
    return (int)size;
}

uint16_t fake_control_packet(const struct fake_device *device)
{
    return (const uint16_t[]){8, 16, 64, 512}[device->speed];
}

bool fake_port_is_connected(const struct fake_port *port)
{
    return port->device && port->powered && fake.now_ms >= port->plug_time;
}

void fake_port_reset(struct fake_port *port)
{
    if (port->device && port->device->faster_port) {
        port->device->speed = USB_SUPER_SPEED;
        port->device->faster_port->device = port->device;
        port->device->faster_port->connection_changed = true;
        port->device->faster_port = NULL;
        port->device = NULL;
        port->connection_changed = true;
    }
    port->enabled = fake_port_is_connected(port);
    port->reset_changed = true;
    if (!port->enabled)
        return;
    port->device->port_resets++;
    port->device->configured = false;
    port->device->boot_protocol = false;
    port->device->stick.phase = STICK_COMMAND;
}

static int give_configuration(const struct fake_device *device, uint8_t *data)
{
    if (device->kind == FAKE_STICK)
        return GIVE(data, 9, 2, 44, 0, 1, 1, 0, 0x80, 50, 9, 4, 0, 0, 2, 8, 6, 0x50, 0, 7, 5, 0x81,
                    2, 0, 2, 0, 6, 0x30, 3, 0, 0, 0, 7, 5, 0x02, 2, 0, 2, 0, 6, 0x30, 3, 0, 0, 0);
    if (device->kind == FAKE_KEYBOARD)
        return GIVE(data, 9, 2, 25, 0, 1, 1, 0, 0x80, 50, 9, 4, 0, 0, 1, 3, 1, 1, 0, 7, 5, 0x81, 3,
                    8, 0, 10);
    return GIVE(data, 9, 2, 25, 0, 1, 1, 0, 0xc0, 0, 9, 4, 0, 0, 1, 9, 0, 0, 0, 7, 5, 0x81, 3, 1, 0,
                12);
}

static int give_descriptor(const struct fake_device *device, uint16_t value, uint8_t *data)
{
    uint8_t packet = device->speed == USB_SUPER_SPEED ? 9 : (uint8_t)fake_control_packet(device);

    switch (value) {
    case USB_DEVICE << 8:
        return GIVE(data, 18, 1, 0, 2, 0, 0, 0, packet, 1, 2, 3, 4, 0, 1, 0, 0, 1, 1);
    case USB_CONFIGURATION << 8:
        return give_configuration(device, data);
    case USB_STRING << 8:
        return GIVE(data, 4, 3, 0x09, 0x04);
    case USB_STRING << 8 | 1:
        return GIVE(data, 4, 3, (uint8_t)device->serial, 0);
    default:
        return FAKE_STALL;
    }
}

static int give_port_status(const struct fake_device *hub, const struct fake_port *port,
                            uint8_t *data)
{
    bool usb3 = hub->speed == USB_SUPER_SPEED;
    bool connected = fake_port_is_connected(port);
    enum usb_speed speed = connected && !usb3 ? port->device->speed : USB_FULL_SPEED;

    return GIVE(data, (uint8_t)(connected | port->enabled << 1),
                (uint8_t)(port->powered << usb3 | (speed == USB_LOW_SPEED) << 1 |
                          (speed == USB_HIGH_SPEED) << 2),
                (uint8_t)(port->connection_changed | port->reset_changed << 4), 0);
}

static int control_port(struct fake_device *hub, struct usb_setup setup, uint8_t *data)
{
    struct fake_port *port = &hub->ports[setup.index];

    if (setup.request == USB_GET_STATUS)
        return give_port_status(hub, port, data);
    if (setup.value == PORT_POWER)
        port->powered = true;
    else if (setup.value == PORT_RESET || setup.value == BH_PORT_RESET)
        fake_port_reset(port);
    else if (setup.value == PORT_ENABLE)
        port->enabled = false;
    else if (setup.value == C_PORT_CONNECTION)
        port->connection_changed = false;
    else if (setup.value == C_PORT_RESET)
        port->reset_changed = false;
    else
        return FAKE_STALL;
    return 0;
}

static int control_hub(struct fake_device *hub, struct usb_setup setup, uint8_t *data)
{
    uint8_t type = hub->speed == USB_SUPER_SPEED ? USB_SUPERSPEED_HUB : USB_HUB;

    switch (REQUEST(setup.request_type, setup.request)) {
    case REQUEST(USB_IN | USB_CLASS, USB_GET_DESCRIPTOR):
        return setup.value == type << 8 ? GIVE(data, 9, type, FAKE_PORTS, 0x41, 0, 50, 0, 0, 0xff)
                                        : FAKE_STALL;
    case REQUEST(USB_IN | USB_CLASS, USB_GET_STATUS):
        return GIVE(data, 0, 0, 0, 0);
    case REQUEST(USB_CLASS, HUB_SET_HUB_DEPTH):
        hub->depth = setup.value;
        return 0;
    case REQUEST(TO_PORT, HUB_CLEAR_TT_BUFFER):
        hub->translator_clears++;
        return 0;
    case REQUEST(USB_IN | TO_PORT, USB_GET_STATUS):
    case REQUEST(TO_PORT, USB_SET_FEATURE):
    case REQUEST(TO_PORT, USB_CLEAR_FEATURE):
        return setup.index - 1U < FAKE_PORTS ? control_port(hub, setup, data) : FAKE_STALL;
    default:
        return FAKE_STALL;
    }
}

/* SET_IDLE and GET MAX LUN stall, as they may. */
int fake_device_control(struct fake_device *device, struct usb_setup setup, uint8_t *data)
{
    switch (REQUEST(setup.request_type, setup.request)) {
    case REQUEST(USB_IN, USB_GET_DESCRIPTOR):
        device->needs_greeting = false;
        return give_descriptor(device, setup.value, data);
    case REQUEST(0, USB_SET_CONFIGURATION):
        device->configured = setup.value == 1;
        device->stick.ready_time = fake.now_ms + device->stick.warm_up_ms;
        memset(device->halted, 0, sizeof(device->halted));
        memset(device->toggles, 0, sizeof(device->toggles));
        return 0;
    case REQUEST(USB_TO_ENDPOINT, USB_CLEAR_FEATURE):
        device->halted[setup.index >= USB_IN] = false;
        device->toggles[setup.index >= USB_IN] = false;
        return 0;
    case REQUEST(TO_INTERFACE, HID_SET_PROTOCOL):
        device->boot_protocol = setup.value == HID_BOOT_PROTOCOL;
        return 0;
    case REQUEST(TO_INTERFACE, STORAGE_RESET):
        if (device->stick.phase == STICK_HUNG)
            return FAKE_NAK;
        device->stick.phase = STICK_COMMAND;
        device->stick.transport_resets++;
        return 0;
    default:
        return device->kind == FAKE_HUB ? control_hub(device, setup, data) : FAKE_STALL;
    }
}

static uint64_t number_at(const uint8_t *bytes, size_t size)
{
    return size ? number_at(bytes, size - 1) << 8 | bytes[size - 1] : 0;
}

static void fail(struct fake_stick *stick, uint8_t key, uint8_t asc)
{
    stick->failed = true;
    GIVE(stick->sense, 0x70, key, asc);
}

static int take_command(struct fake_stick *stick, const uint8_t *data, uint32_t size)
{
    uint8_t opcode;
    bool is_for_medium;

    if (size != sizeof(stick->command))
        return FAKE_STALL;
    memcpy(&stick->command, data, size);
    opcode = stick->command.cdb[0];
    is_for_medium = opcode >= SCSI_READ_10 && opcode <= SCSI_WRITE_16;
    stick->befalls = is_for_medium ? stick->fault : FAULT_NONE;
    stick->fault = is_for_medium ? FAULT_NONE : stick->fault;
    if (opcode == SCSI_SYNCHRONIZE_CACHE_10 && stick->flush_fault)
        stick->befalls = stick->flush_fault;
    if (opcode == SCSI_MODE_SENSE_6 && stick->skips_mode_sense)
        stick->befalls = FAULT_NO_DATA;
    stick->failed = stick->befalls == FAULT_SENSE || stick->befalls == FAULT_DATA_STALL ||
                    stick->befalls == FAULT_NO_DATA;
    stick->residue = stick->command.data_length;
    stick->phase = stick->residue ? STICK_DATA : STICK_STATUS;
    if (stick->befalls == FAULT_NO_DATA && stick->command.flags == WRAPPER_DATA_IN)
        stick->phase = STICK_STATUS;
    stick->stopped &= opcode != SCSI_START_STOP_UNIT;
    if (stick->befalls == FAULT_HANG)
        stick->phase = STICK_HUNG;
    else if (opcode == SCSI_TEST_UNIT_READY && fake.now_ms < stick->ready_time)
        fail(stick, 2, 0x3a);
    else if (stick->stopped && (is_for_medium || opcode == SCSI_TEST_UNIT_READY))
        fail(stick, 2, 4);
    else if (opcode == SCSI_SYNCHRONIZE_CACHE_10 && stick->knows_no_flush)
        fail(stick, 5, 0x20);
    else if (opcode == SCSI_SYNCHRONIZE_CACHE_10)
        stick->flushes += !stick->failed;
    return (int)size;
}

static int move_sectors(struct fake_stick *stick, bool in, uint8_t *data, uint32_t size)
{
    const uint8_t *cdb = stick->command.cdb;
    uint64_t sector = number_at(cdb + 2, stick->command.cdb_length == 16 ? 8 : 4);
    uint64_t offset = sector * stick->capacity.sector_size % FAKE_STICK_SIZE;

    if (offset + size > FAKE_STICK_SIZE)
        return FAKE_ERROR;
    memcpy(in ? data : stick->bytes + offset, in ? stick->bytes + offset : data, size);
    return (int)size;
}

static int answer(const struct fake_stick *stick, uint8_t *data)
{
    uint64_t last = stick->capacity.sectors - 1;
    uint32_t size = __builtin_bswap32(stick->capacity.sector_size);
    uint32_t short_form[] = {__builtin_bswap32((uint32_t)min_u64(last, UINT32_MAX)), size};
    uint64_t long_form[4] = {__builtin_bswap64(last), size};

    switch (stick->command.cdb[0]) {
    case SCSI_REQUEST_SENSE:
        return GIVE(data, stick->sense[0], 0, stick->sense[1], [12] = stick->sense[2], [17] = 0);
    case SCSI_INQUIRY:
        return give(data, "\0\x80\0\0\0\0\0\0Fake    Stick           1.00", 36);
    case SCSI_READ_CAPACITY_10:
        return give(data, short_form, sizeof(short_form));
    case SCSI_READ_CAPACITY_16:
        return give(data, long_form, sizeof(long_form));
    default:
        return GIVE(data, stick->write_cache ? 7 : 3, 0, stick->write_protected ? 0x80 : 0, 0, 8, 2,
                    4, 0);
    }
}

static int move_data(struct fake_stick *stick, bool in, uint8_t *data, uint32_t size)
{
    uint8_t opcode = stick->command.cdb[0];
    int moved;

    stick->phase = STICK_STATUS;
    if (stick->befalls == FAULT_DATA_STALL)
        return FAKE_STALL;
    if (stick->failed || stick->befalls == FAULT_RESIDUE)
        return (int)size;
    if (opcode >= SCSI_READ_10 && opcode <= SCSI_WRITE_16)
        moved = move_sectors(stick, in, data, size);
    else
        moved = answer(stick, data);
    stick->residue = size - (uint32_t)moved;
    if (stick->miscounts && !(stick->counts_capacity && opcode == SCSI_READ_CAPACITY_10))
        stick->residue = 1;
    return moved;
}

static int give_status(struct fake_stick *stick, uint8_t *data)
{
    enum fake_fault fault = stick->befalls;
    struct status_wrapper status = {WRAPPER_STATUS_SIGNATURE,
                                    stick->command.tag + (fault == FAULT_WRONG_TAG), stick->residue,
                                    stick->failed};

    stick->befalls = FAULT_NONE;
    if (fault == FAULT_STATUS_STALL)
        return FAKE_STALL;
    if (fault == FAULT_EMPTY_STATUS)
        return 0;
    stick->phase = fault == FAULT_WRONG_TAG ? STICK_CONFUSED : STICK_COMMAND;
    return give(data, &status, sizeof(status));
}

static int transfer_stick(struct fake_stick *stick, bool in, uint8_t *data, uint32_t size)
{
    if (stick->phase == STICK_COMMAND && !in)
        return take_command(stick, data, size);
    if (stick->phase == STICK_DATA && in == (stick->command.flags == WRAPPER_DATA_IN))
        return move_data(stick, in, data, size);
    if (stick->phase == STICK_STATUS && in)
        return give_status(stick, data);
    return stick->phase == STICK_HUNG || stick->phase == STICK_COMMAND ? FAKE_NAK : FAKE_STALL;
}

static int report(struct fake_device *device, uint8_t *data)
{
    uint8_t changes = 0;

    if (device->has_report && device->boot_protocol) {
        device->has_report = false;
        return give(data, &device->report, sizeof(device->report));
    }
    for (unsigned number = 1; number <= FAKE_PORTS; number++) {
        if (device->ports[number].connection_changed || device->ports[number].reset_changed)
            changes |= (uint8_t)BIT(number);
    }
    return changes ? GIVE(data, changes) : FAKE_NAK;
}

int fake_device_transfer(struct fake_device *device, bool in, uint8_t *data, uint32_t size)
{
    int result = FAKE_STALL;

    if (!device->configured)
        return FAKE_ERROR;
    if (!device->halted[in])
        result = device->kind == FAKE_STICK ? transfer_stick(&device->stick, in, data, size)
                                            : report(device, data);
    device->halted[in] = result == FAKE_STALL;
    return result;
}
