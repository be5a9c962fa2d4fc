/* The loader's checks of a USB sandbox. An honest one finds a stick, and the test then takes over.
 */
#include <string.h>

#include "lib/pci_bits.h"
#include "tests/unit/unit.h"
#include "tests/unit/usb/rig.h"

#define STICK_SLOT 1
#define BULK_IN    3
#define BULK_OUT   4

#define ON_BULK_IN (TRB_SLOT(STICK_SLOT) | TRB_ENDPOINT(BULK_IN))

static int set_up(void **state)
{
    (void)state;
    rig_reset();
    rig_plug(&fake_xhci.ports[3], FAKE_STICK, USB_SUPER_SPEED);
    assert_null(rig_start());
    rig_find_drives();
    fake.on_pause = NULL;
    return 0;
}

static bool transfer(uint8_t endpoint, uint8_t buffer, uint16_t offset, uint32_t size)
{
    rig.exchange.transfer =
        (struct usb_transfer){STICK_SLOT, endpoint, buffer, offset, .size = size};
    return rig_call(USB_CALL_TRANSFER, 0, 0) >= 0;
}

static void take_events(void)
{
    rig_call(USB_CALL_WAIT, 1, 0);
}

static bool command(uint32_t control)
{
    bool begun = rig_call(USB_CALL_COMMAND, control, 0) >= 0;

    take_events();
    return begun;
}

TEST(a_transfer_stays_within_a_buffer_that_exists)
{
    assert_false(transfer(BULK_IN, USB_OWN_BUFFER, 1, USB_BUFFER_SIZE));
    assert_false(transfer(BULK_IN, 1, 1, UINT32_MAX));
    assert_false(transfer(BULK_IN, 2, 0, 1));
    assert_false(transfer(BULK_IN, UINT8_MAX, 0, 1));
    assert_false(transfer(BULK_IN + 2, 1, 0, 1));
    assert_false(transfer(BULK_IN + XHCI_CONTEXTS, 1, 0, 1));
    assert_false(transfer(XHCI_CONTROL_ENDPOINT, 1, 0, USB_BUFFER_SIZE));
    assert_true(transfer(BULK_IN, 1, 1, USB_BUFFER_SIZE - 1));
}

TEST(a_ring_takes_a_transfer_only_while_it_is_empty)
{
    assert_true(transfer(BULK_IN, 1, 0, 512));
    assert_false(transfer(BULK_IN, 1, 0, 512));
    /* The controller refuses this for an endpoint that runs. */
    assert_true(command(TRB_TYPE(TRB_SET_TR_DEQUEUE) | ON_BULK_IN));
    assert_false(transfer(BULK_IN, 1, 0, 512));
    assert_true(command(TRB_TYPE(TRB_STOP_ENDPOINT) | ON_BULK_IN));
    assert_false(transfer(BULK_IN, 1, 0, 512));
    assert_true(command(TRB_TYPE(TRB_SET_TR_DEQUEUE) | ON_BULK_IN));

    assert_true(rig_call(USB_CALL_COMMAND, TRB_TYPE(TRB_SET_TR_DEQUEUE) | ON_BULK_IN, 0) >= 0);
    assert_false(transfer(BULK_IN, 1, 0, 512));
    assert_false(command(TRB_TYPE(TRB_NO_OP_COMMAND)));
    assert_true(transfer(BULK_IN, 1, 0, 512));

    /* The stick stalls what is no command, and the TRB stays in the ring. */
    assert_true(transfer(BULK_OUT, 1, 0, 1));
    take_events();
    assert_false(transfer(BULK_OUT, 1, 0, 1));
}

TEST(other_commands_and_other_bits_of_a_port_are_refused)
{
    for (unsigned type = 0; type < 64; type++) {
        if (type < TRB_ENABLE_SLOT || type > TRB_SET_TR_DEQUEUE)
            assert_int_equal(command(TRB_TYPE(type)), type == TRB_NO_OP_COMMAND);
    }
    assert_false(command(TRB_TYPE(TRB_NO_OP_COMMAND) | TRB_CYCLE));
    assert_false(command(TRB_TYPE(TRB_DISABLE_SLOT) | TRB_SLOT(STICK_SLOT + 1)));
    assert_false(command(TRB_TYPE(TRB_SET_TR_DEQUEUE) | TRB_SLOT(STICK_SLOT) | TRB_ENDPOINT(9)));
    assert_true(rig_call(USB_CALL_PORT, 0, XHCI_PORTSC_PP) < 0);
    assert_true(rig_call(USB_CALL_PORT, FAKE_PORTS + 1, XHCI_PORTSC_PP) < 0);
    assert_true(rig_call(USB_CALL_PORT, 1, BIT(16)) < 0);
    assert_int_equal(rig_call(USB_CALL_PORT, 1, XHCI_PORTSC_PP), 0);
}

/* The fake controller ends the test if it is given streams or another interrupter. */
TEST(a_context_keeps_only_its_harmless_fields)
{
    const uint32_t configure = TRB_TYPE(TRB_CONFIGURE_ENDPOINT) | TRB_SLOT(STICK_SLOT);
    struct usb_input *input = &rig.exchange.input;

    memset(input, 0xff, sizeof(*input));
    input->add = 1U << XHCI_SLOT_CONTEXT | 1U << BULK_IN;
    assert_false(command(configure));
    input->contexts[XHCI_SLOT_CONTEXT][1] = 3 << 16;
    assert_true(command(configure));
    assert_true(transfer(BULK_IN, 1, 0, 512));
    assert_false(command(configure));

    input->add = 1U << XHCI_SLOT_CONTEXT | 1U << BULK_OUT;
    assert_false(command(configure));
    input->add = 1U << XHCI_SLOT_CONTEXT | 1U << XHCI_CONTROL_ENDPOINT;
    assert_false(command(configure));
}

static bool report(uint8_t stick, uint8_t lun)
{
    rig.exchange.drive.stick = stick;
    rig.exchange.drive.lun = lun;
    return rig_call(USB_CALL_DRIVE, 0, 0) >= 0;
}

TEST(a_drive_is_taken_once_and_only_during_the_search)
{
    memset(&rig.exchange.drive, '\n', sizeof(rig.exchange.drive));
    assert_false(report(1, 1));
    rig.host.found = fake_found;
    assert_false(report(1, 0) || report(1, USB_MAX_UNITS) || report(0, 0) || report(3, 0) ||
                 report(UINT8_MAX, 0));
    assert_true(report(2, 0));
    assert_int_equal(strspn(fake.drives[1].serial, "?"), DRIVE_TEXT_SIZE - 1);
    assert_string_equal(fake.drives[1].model, fake.drives[1].serial);
}

TEST(lines_name_their_controller_and_cannot_flood_the_console)
{
    unsigned printed = 0;

    memset(rig.exchange.line, '\033', sizeof(rig.exchange.line));
    rig_call(USB_CALL_SAY, 0, 0);
    assert_memory_equal(fake.said, "usb 00:14.0???", 14);
    for (unsigned i = 0; i < 1000; i++) {
        fake.said[0] = '\0';
        rig_call(USB_CALL_SAY, 0, 0);
        printed += fake.said[0] != '\0';
    }
    assert_in_range(printed, 100, 300);
}

TEST(a_transfer_that_outlives_its_request_cannot_reach_it)
{
    struct drive_port *port = fake.drives[0].port;
    struct drive_command read = {&fake.drives[0], DRIVE_READ, 512, 0, (uintptr_t)rig.buffer, NULL};

    port->driver->submit(port, 0, &read);
    take_events();
    assert_true(transfer(BULK_IN, 1, 0, 512));
    rig.exchange.notes[1].verdict = UINT8_MAX;
    take_events();
    assert_int_equal(port->driver->collect(port).failed, 1);
    assert_int_equal(port->driver->collect(port).ended, 0);

    fake_xhci.ports[3].device->stick.phase = STICK_STATUS;
    take_events();
    assert_false(fake_xhci_has_bulk_transfer());
    assert_memory_equal(sticks_buffer(&rig.host, 1).data, "USBS", 4);
    assert_int_equal(rig.buffer[0], 0);
}

TEST(a_sandbox_that_never_answers_loses_its_controller)
{
    struct drive_port *port = fake.drives[0].port;

    assert_false(port->driver->shut_down(port));
    assert_non_null(strstr(fake.said, "its driver does not finish its work"));
    assert_false(fake.command & PCI_COMMAND_MASTER);
    assert_int_equal(rig_request(DRIVE_READ, 0, 512), DISK_FAILED);
}

#define RIGGED(test) cmocka_unit_test_setup(test, set_up)

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIGGED(a_transfer_stays_within_a_buffer_that_exists),
        RIGGED(a_ring_takes_a_transfer_only_while_it_is_empty),
        RIGGED(other_commands_and_other_bits_of_a_port_are_refused),
        RIGGED(a_context_keeps_only_its_harmless_fields),
        RIGGED(a_drive_is_taken_once_and_only_during_the_search),
        RIGGED(lines_name_their_controller_and_cannot_flood_the_console),
        RIGGED(a_transfer_that_outlives_its_request_cannot_reach_it),
        RIGGED(a_sandbox_that_never_answers_loses_its_controller),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
