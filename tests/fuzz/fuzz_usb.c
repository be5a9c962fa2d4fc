/*
 * The USB driver on the fake controller. The input spoils what hubs, keyboards and a stick answer,
 * plugs and pulls them, and makes up events. It is also given to each parser as it is.
 */
#include <string.h>

#include "lib/ascii.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/usb/rig.h"

#define MAX_STEPS  16
#define MAX_SPOILS 24

static unsigned spoils_left;
static unsigned answers_to_spare;

static void check_functions(const uint8_t *bytes, size_t size, enum usb_speed speed)
{
    struct usb_functions found = descriptors_functions(bytes, size, speed);
    const struct usb_endpoint *endpoints = found.endpoints;

    REQUIRE(!found.hub || !(found.keyboard || found.storage));
    for (unsigned pipe = USB_REPORTS; pipe < USB_PIPES; pipe++) {
        bool is_needed = pipe == USB_REPORTS ? found.hub || found.keyboard : found.storage;

        REQUIRE(is_needed == (endpoints[pipe].max_packet != 0));
        if (!is_needed)
            continue;
        REQUIRE(endpoints[pipe].max_packet <= USB_MAX_PACKET && endpoints[pipe].interval <= 15 &&
                endpoints[pipe].burst <= USB_MAX_BURST);
        REQUIRE(endpoints[pipe].address & USB_ENDPOINT_NUMBER);
        REQUIRE(endpoints[pipe].address >> 4 == (pipe == USB_BULK_OUT ? 0 : USB_IN >> 4));
    }
    REQUIRE(!found.storage || endpoints[USB_REPORTS].address != endpoints[USB_BULK_IN].address);
}

static void parse(const uint8_t *bytes, size_t size, enum usb_speed speed)
{
    static struct ring typed;
    struct hid_keyboard keyboard = {0};
    struct usb_hub hub;
    char text[DRIVE_TEXT_SIZE];
    uint32_t residue;

    check_functions(bytes, size, speed);
    REQUIRE(descriptors_control_packet(bytes, size, speed) % 8 == 0);
    REQUIRE(!descriptors_hub(&hub, bytes, size, speed) || hub.ports - 1U < HUB_MAX_PORTS);
    descriptors_string(text, sizeof(text), bytes, size);
    for (const char *at = text; *at; at++)
        REQUIRE(ascii_is_printable((uint8_t)*at));
    REQUIRE(wrappers_status(bytes, size, 1, &residue) == WRAPPER_PHASE_ERROR || bytes[4] == 1);
    REQUIRE(!scsi_read_inquiry(bytes, size) || size > SCSI_NAME_SIZE);
    REQUIRE(scsi_read_capacity(SCSI_READ_CAPACITY_10, bytes, size).sectors <= BIT(32));
    scsi_read_capacity(SCSI_READ_CAPACITY_16, bytes, size);
    scsi_read_sense(bytes, size);
    scsi_read_modes(bytes, size);
    for (size_t at = 0; at < size; at += sizeof(struct hid_report))
        hid_take_report(&keyboard, bytes + at, size - at, 0, &typed);
    typed.read = typed.written;
}

static int spoil(uint8_t *data, int result)
{
    if (!fuzz_has_more() || spoils_left == 0 || answers_to_spare-- > 0)
        return result;
    spoils_left--;
    answers_to_spare = fuzz_below(32);
    switch (fuzz_below(8)) {
    case 0:
        return -1 - (int)fuzz_below(3);
    case 1:
        return fuzz_byte();
    default:
        if (result > 0)
            data[fuzz_byte() % result] = fuzz_byte();
        return result;
    }
}

/* Its address is none of a TRB's, so it can make a transfer fail, but not succeed. */
static void make_up_event(void)
{
    uint32_t control = TRB_TYPE(TRB_TRANSFER_EVENT + fuzz_below(4)) | TRB_SLOT(fuzz_magnitude(8)) |
                       TRB_ENDPOINT(fuzz_below(XHCI_CONTEXTS));

    fake_xhci_post((struct xhci_trb){fuzz_bytes(2), (uint32_t)fuzz_bytes(4), control});
}

static void request(struct fake_device *stick)
{
    const struct drive *drive = &fake.drives[0];

    /* The catalog leaves out other sizes. */
    if (!fake.drive_count || (drive->sector_size != 512 && drive->sector_size != 4096))
        return;
    stick->stick.fault = fuzz_below(FAULT_HANG + 1);
    memcpy(stick->stick.sense, (uint8_t[]){0x70, fuzz_byte(), fuzz_byte()}, 3);
    if (fuzz_flag())
        rig_request(DRIVE_FLUSH, 0, 0);
    else
        rig_request(fuzz_flag() ? DRIVE_READ : DRIVE_WRITE, 0, 4096);
}

static void drive_bus(enum usb_speed speed)
{
    struct fake_device *hub = rig_plug(&fake_xhci.ports[1], FAKE_HUB, USB_HIGH_SPEED);
    struct fake_device *keyboard = rig_plug(&hub->ports[2], FAKE_KEYBOARD, USB_LOW_SPEED);
    struct fake_port *port = speed == USB_SUPER_SPEED ? &fake_xhci.ports[3] : &hub->ports[1];
    struct fake_device *stick = rig_plug(port, FAKE_STICK, speed);

    fake_xhci.spoil = spoil;
    spoils_left = MAX_SPOILS;
    answers_to_spare = fuzz_byte();
    REQUIRE(!rig_start());
    rig_find_drives();
    for (unsigned step = 0; step < MAX_STEPS && fuzz_has_more(); step++) {
        switch (fuzz_below(8)) {
        case 0:
            make_up_event();
            break;
        case 1:
            fake_xhci_plug(port, fuzz_flag() ? stick : NULL);
            break;
        case 2:
            fake_xhci_plug(&fake_xhci.ports[1], fuzz_flag() ? hub : NULL);
            break;
        case 3:
            keyboard->has_report = true;
            keyboard->report = (struct hid_report){fuzz_byte(), .keys = {fuzz_byte()}};
            break;
        default:
            request(stick);
        }
        rig_run(fuzz_below(4));
    }

    /* Whatever devices have said, the controller goes on, and their slots come back. */
    fake_xhci.spoil = NULL;
    for (unsigned number = 1; number <= FAKE_PORTS; number++)
        fake_xhci_plug(&fake_xhci.ports[number], NULL);
    rig_run(20);
    REQUIRE(!rig.host.xhci.closed && fake_xhci_slots_in_use() == 0);
}

void fuzz_run(void)
{
    uint8_t choice = fuzz_byte();
    enum usb_speed speed = choice % 4;

    if (choice & 4) {
        size_t size;
        const uint8_t *rest = fuzz_rest(&size);
        uint8_t *bytes = fuzz_copy(rest, size);

        parse(bytes, size, speed);
        free(bytes);
    } else {
        rig_reset();
        drive_bus(speed);
        fake_platform_reset();
    }
}

void fuzz_make_seeds(void)
{
    static struct fake_device device;
    static uint8_t seed[PAGE_SIZE];
    struct usb_setup setup = {USB_IN, USB_GET_DESCRIPTOR, USB_CONFIGURATION << 8, 0, 0};

    for (device.kind = FAKE_HUB; device.kind <= FAKE_STICK; device.kind++) {
        seed[0] = 4 | USB_SUPER_SPEED;
        fuzz_seed(seed, 1 + (size_t)fake_device_control(&device, setup, seed + 1));
        memset(seed, 4 + (int)device.kind, 64);
        seed[0] = (uint8_t)(USB_FULL_SPEED + device.kind);
        seed[1] = 100;
        fuzz_seed(seed, 64);
    }
}
