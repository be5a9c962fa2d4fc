/*
 * The loader's side of a USB sandbox that has been taken over, once it has found a stick. The fake
 * controller follows every address that it is given, under ASan's eyes. It also requires that no
 * context leads elsewhere, and that a ring holds one transfer at most.
 */
#include <string.h>

#include "lib/ascii.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/usb/rig.h"

#define MAX_STEPS 128

static uint8_t small_number(void)
{
    return fuzz_below(8) ? (uint8_t)fuzz_below(5) : fuzz_byte();
}

/* The exchange still has the honest sandbox's last contexts. */
static void give_command(void)
{
    struct usb_input *input = &rig.exchange.input;
    uint32_t control = TRB_TYPE(TRB_ENABLE_SLOT + fuzz_below(8)) | TRB_SLOT(small_number());

    if (fuzz_flag())
        control |= TRB_ENDPOINT(fuzz_below(5));
    if (fuzz_below(8) == 0)
        control ^= (uint32_t)fuzz_magnitude(32);
    input->add = (uint32_t)(fuzz_flag() ? fuzz_below(32) : fuzz_bytes(4));
    while (fuzz_flag())
        input->contexts[fuzz_below(5)][fuzz_below(XHCI_CONTEXT_WORDS)] ^= 1U << fuzz_below(32);
    rig_call(USB_CALL_COMMAND, control, 0);
}

static void begin_transfer(void)
{
    struct usb_transfer *transfer = &rig.exchange.transfer;
    uint64_t setup = fuzz_bytes(sizeof(transfer->setup));

    transfer->slot = small_number();
    transfer->endpoint = small_number();
    transfer->buffer = small_number();
    transfer->offset = (uint16_t)fuzz_magnitude(16);
    transfer->size = (uint32_t)fuzz_magnitude(fuzz_flag() ? 17 : 32);
    memcpy(transfer->setup, &setup, sizeof(transfer->setup));
    rig_call(USB_CALL_TRANSFER, 0, 0);
}

static void check_drive(const struct drive *drive)
{
    REQUIRE(drive->lun < USB_MAX_UNITS && drive->sectors > 0);
    REQUIRE(strnlen(drive->serial, DRIVE_TEXT_SIZE) < DRIVE_TEXT_SIZE);
    for (const char *at = drive->model; *at; at++)
        REQUIRE(ascii_is_printable((uint8_t)*at));
}

static void report_drive(void)
{
    fuzz_spoil(&rig.exchange.drive, sizeof(rig.exchange.drive), 4);
    rig.exchange.drive.stick = small_number();
    rig.host.found = fuzz_flag() ? check_drive : NULL;
    rig_call(USB_CALL_DRIVE, 0, 0);
}

/* A request's memory is freed as soon as it has ended, so ASan sees any later use. */
static void move_request_on(uint8_t **data)
{
    struct drive_port *port = fake.drives[0].port;

    if (!*data) {
        *data = calloc(1, PAGE_SIZE);
        port->driver->submit(port, 0,
                             &(struct drive_command){&fake.drives[0], fuzz_below(DRIVE_FLUSH + 1),
                                                     PAGE_SIZE, 0, (uintptr_t)*data, NULL});
    } else if (port->driver->collect(port).ended) {
        free(*data);
        *data = NULL;
    }
}

void fuzz_run(void)
{
    uint8_t *data = NULL;

    rig_reset();
    rig_plug(&fake_xhci.ports[3], FAKE_STICK, USB_SUPER_SPEED);
    REQUIRE(!rig_start());
    rig_find_drives();
    for (unsigned step = 0; step < MAX_STEPS && fuzz_has_more(); step++) {
        switch (fuzz_below(8)) {
        case 0:
        case 1:
            give_command();
            break;
        case 2:
        case 3:
            begin_transfer();
            break;
        case 4:
            report_drive();
            break;
        case 5:
            move_request_on(&data);
            break;
        case 6:
            fuzz_spoil(&rig.exchange, sizeof(rig.exchange), 8);
            rig_call(fuzz_below(USB_CALL_SAY + 2), fuzz_magnitude(64), fuzz_magnitude(64));
            break;
        default:
            rig.exchange.notes[1].verdict = small_number();
            rig.exchange.key_count = fuzz_byte();
        }
        if (fuzz_below(4))
            rig_call(USB_CALL_WAIT, 1, 0);
        REQUIRE(!rig.host.xhci.closed && ring_used(&rig.typed) <= RING_SIZE);
    }
    free(data);
    fake_platform_reset();
}
