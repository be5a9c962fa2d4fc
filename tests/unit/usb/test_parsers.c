/* What reads the answers of USB devices and the events of their controller. */
#include "drivers/keymap.h"
#include <string.h>

#include "sandbox/usb/descriptors.h"
#include "sandbox/usb/hid.h"
#include "sandbox/usb/transfer.h"
#include "sandbox/usb/wrappers.h"
#include "tests/unit/unit.h"

#define BYTES(...) (const uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__})

#define CONFIGURATION                       9, 2, 0, 1, 1, 7, 0, 0x80, 50
#define INTERFACE(number, setting, ...)     9, 4, number, setting, 2, __VA_ARGS__, 0
#define ENDPOINT(address, type, size, rate) 7, 5, address, type, (size) % 256, (size) / 256, rate
#define COMPANION(burst)                    6, 0x30, burst, 0, 0, 0

#define KEYBOARD 3, 1, 1
#define STORAGE  8, 6, 0x50

TEST(a_composite_device_gives_its_first_keyboard_and_its_bulk_only_setting)
{
    struct usb_functions found = descriptors_functions(
        BYTES(CONFIGURATION, INTERFACE(0, 0, 3, 1, 2), ENDPOINT(0x81, 3, 8, 1),
              INTERFACE(1, 0, KEYBOARD), 9, 0x21, 0, 0, 0, 0, 0, 0, 0, ENDPOINT(0x02, 3, 8, 1),
              ENDPOINT(0x82, 3, 16, 7), COMPANION(2), INTERFACE(2, 0, KEYBOARD),
              ENDPOINT(0x83, 3, 8, 1), INTERFACE(3, 1, STORAGE), ENDPOINT(0x86, 2, 1024, 0),
              ENDPOINT(0x06, 2, 1024, 0), INTERFACE(3, 0, STORAGE), ENDPOINT(0x84, 2, 1024, 0),
              COMPANION(200), ENDPOINT(0x05, 2, 1024, 0), COMPANION(3)),
        USB_SUPER_SPEED);

    assert_true(found.keyboard && found.storage && !found.hub);
    assert_int_equal(found.configuration, 7);
    assert_int_equal(found.keyboard_interface, 1);
    assert_int_equal(found.storage_interface, 3);
    assert_int_equal(found.endpoints[USB_REPORTS].address, 0x82);
    assert_int_equal(found.endpoints[USB_REPORTS].interval, 6);
    assert_int_equal(found.endpoints[USB_BULK_IN].address, 0x84);
    assert_int_equal(found.endpoints[USB_BULK_IN].burst, 15);
    assert_int_equal(found.endpoints[USB_BULK_OUT].burst, 3);
}

static bool has_storage(const uint8_t *bytes, size_t size)
{
    return descriptors_functions(bytes, size, USB_HIGH_SPEED).storage;
}

TEST(endpoints_that_are_unsound_are_not_taken)
{
#define STICK(...)                                                                                 \
    BYTES(CONFIGURATION, INTERFACE(0, 0, STORAGE), ENDPOINT(1, 2, 512, 0), __VA_ARGS__)
    assert_true(has_storage(STICK(ENDPOINT(0x81, 2, 512, 0))));
    assert_false(has_storage(STICK(ENDPOINT(0x80, 2, 512, 0))));
    assert_false(has_storage(STICK(ENDPOINT(0x81, 2, 0, 0))));
    assert_false(has_storage(STICK(ENDPOINT(0x81, 2, 2047, 0))));
    assert_false(has_storage(STICK(ENDPOINT(0x81, 1, 512, 0))));
    assert_false(has_storage(STICK(7, 5, 0x81, 2, 0, 2)));
    assert_false(has_storage(STICK(0, 0, ENDPOINT(0x81, 2, 512, 0))));
    assert_false(has_storage(BYTES(CONFIGURATION, INTERFACE(1, 0, KEYBOARD),
                                   ENDPOINT(0x81, 3, 8, 1), INTERFACE(0, 0, STORAGE),
                                   ENDPOINT(1, 2, 64, 0), ENDPOINT(0x81, 2, 64, 0))));
}

static unsigned interval(uint8_t given, enum usb_speed speed)
{
    return descriptors_functions(
               BYTES(CONFIGURATION, INTERFACE(0, 0, KEYBOARD), ENDPOINT(0x81, 3, 8, given)), speed)
        .endpoints[USB_REPORTS]
        .interval;
}

TEST(intervals_are_rounded_down_and_kept_within_bounds)
{
    assert_int_equal(interval(0, USB_LOW_SPEED), 3);
    assert_int_equal(interval(10, USB_LOW_SPEED), 6);
    assert_int_equal(interval(255, USB_FULL_SPEED), 6);
    assert_int_equal(interval(0, USB_HIGH_SPEED), 3);
    assert_int_equal(interval(12, USB_HIGH_SPEED), 6);
    assert_int_equal(interval(255, USB_HIGH_SPEED), 6);
    assert_int_equal(interval(5, USB_HIGH_SPEED), 4);
    assert_int_equal(interval(7, USB_FULL_SPEED), 5);
}

static unsigned packet(enum usb_pipe pipe, uint16_t given, enum usb_speed speed)
{
    uint8_t low = (uint8_t)given;
    uint8_t high = (uint8_t)(given >> 8);

    return descriptors_functions(BYTES(CONFIGURATION, INTERFACE(0, 0, KEYBOARD), 7, 5, 0x81, 3, low,
                                       high, 1, INTERFACE(1, 0, STORAGE), 7, 5, 0x82, 2, low, high,
                                       0, ENDPOINT(2, 2, 64, 0)),
                                 speed)
        .endpoints[pipe]
        .max_packet;
}

TEST(packet_sizes_are_made_to_fit_the_speed)
{
    assert_int_equal(packet(USB_BULK_IN, 512, USB_SUPER_SPEED), 1024);
    assert_int_equal(packet(USB_BULK_IN, 64, USB_HIGH_SPEED), 512);
    assert_int_equal(packet(USB_BULK_IN, 512, USB_FULL_SPEED), 64);
    assert_int_equal(packet(USB_BULK_IN, 33, USB_FULL_SPEED), 32);
    assert_int_equal(packet(USB_BULK_IN, 1, USB_FULL_SPEED), 8);
    assert_int_equal(packet(USB_REPORTS, 16, USB_LOW_SPEED), 8);
    assert_int_equal(packet(USB_REPORTS, 65, USB_FULL_SPEED), 64);
    assert_int_equal(packet(USB_REPORTS, 9, USB_FULL_SPEED), 9);
    assert_int_equal(packet(USB_REPORTS, 512, USB_HIGH_SPEED), 512);
}

TEST(small_descriptors)
{
    struct usb_hub hub;
    char text[4];

    assert_int_equal(descriptors_control_packet(BYTES(18, 1, [7] = 32), USB_FULL_SPEED), 32);
    assert_int_equal(descriptors_control_packet(BYTES(18, 1, [7] = 33), USB_FULL_SPEED), 0);
    assert_int_equal(descriptors_control_packet(BYTES(18, 1, [7] = 64), USB_LOW_SPEED), 0);
    assert_int_equal(descriptors_control_packet(BYTES(18, 1, [6] = 0), USB_SUPER_SPEED), 0);
    assert_true(descriptors_hub(&hub, BYTES(9, 0x29, 200, 0x60, 0, 50, 0), USB_HIGH_SPEED));
    assert_true(hub.ports == 15 && hub.think_time == 3 && hub.power_ms == 100);
    assert_false(descriptors_hub(&hub, BYTES(9, 0x29, 4, 0, 0, 50, 0), USB_SUPER_SPEED));
    descriptors_string(text, sizeof(text), BYTES(255, 3, 'a', 0, 27, 0, 'c', 1, 'd', 0));
    assert_string_equal(text, "a??");
    descriptors_string(text, sizeof(text), BYTES(4, 3, 'a', 0, 'b', 0));
    assert_string_equal(text, "a");
}

static struct hid_keyboard keyboard;
static struct ring typed;

static void assert_typed(const char *expected)
{
    static struct keymap keymap;
    char text[32] = "";
    size_t length = 0;

    for (uint8_t code; ring_get(&typed, &code, 1);) {
        keymap_put(&keymap, code);
        while (keymap_get(&keymap, &text[length]))
            length++;
    }
    assert_string_equal(text, expected);
}

#define REPORT(time, modifiers, ...)                                                               \
    hid_take_report(&keyboard, BYTES(modifiers, 0, __VA_ARGS__), time, &typed)

TEST(every_key_of_the_main_block_types_what_is_on_it)
{
    static const char keys[] = "abcdefghijklmnopqrstuvwxyz1234567890\r\033\177\t -=[]\\\\;'`,./";

    for (uint8_t i = 0; keys[i]; i++) {
        REPORT(0, 0, (uint8_t)(4 + i));
        assert_typed((char[]){keys[i], 0});
    }
    for (uint8_t usage = 0x54; usage <= 0x62; usage++)
        REPORT(0, 0, usage);
    assert_typed("/*-+\r1234567890");
}

TEST(modifiers_and_cursor_keys)
{
    REPORT(0, 0x20, 0x04, 0x1e);
    REPORT(0, 0x01, 0x04, 0x30);
    REPORT(0, 0, 0x52, 0x4c, 0xff);
    assert_typed("A!\035\033[A\033[3~");
    for (unsigned i = 0; i < 2; i++) {
        REPORT(0, 0, 0x39);
        REPORT(0, 0, 0x05, 0x05);
    }
    assert_typed("Bb");
}

/* Calls at each time that is asked for before `end`. */
static void hold(uint64_t now, uint64_t end)
{
    while (now < end)
        now = hid_repeat(&keyboard, now, &typed);
}

TEST(a_pause_of_the_machine_repeats_no_key)
{
    REPORT(0, 0, 0x06);
    hold(5000, 5100);
    REPORT(5100, 0, 0);
    assert_typed("c");
}

TEST(the_last_key_repeats_until_it_is_let_go_or_in_doubt)
{
    REPORT(0, 0, 0x06);
    REPORT(100, 0, 0x06, 0x07);
    hold(100, 590);
    assert_typed("cd");
    hold(590, 600);
    assert_typed("d");
    assert_int_equal(hid_repeat(&keyboard, 5000, &typed), 5033);
    assert_typed("d");
    REPORT(5010, 0, 1, 1, 1, 1, 1, 1);
    REPORT(5020, 0, 0x06, 0x07);
    assert_int_equal(hid_repeat(&keyboard, 6000, &typed), NEVER);
    REPORT(6000, 0, 0x08);
    REPORT(6010, 0, 0);
    assert_int_equal(hid_repeat(&keyboard, 7000, &typed), NEVER);
    assert_typed("e");
}

static enum wrapper_status status_of(const uint8_t *bytes, size_t size)
{
    uint32_t residue;

    return wrappers_status(bytes, size, 7, &residue);
}

TEST(only_the_status_of_this_command_is_believed)
{
    assert_int_equal(status_of(BYTES('U', 'S', 'B', 'S', 7, [12] = 0)), WRAPPER_PASSED);
    assert_int_equal(status_of(BYTES('U', 'S', 'B', 'S', 7, [12] = 1)), WRAPPER_FAILED);
    assert_int_equal(status_of(BYTES('U', 'S', 'B', 'S', 7, [12] = 3)), WRAPPER_PHASE_ERROR);
    assert_int_equal(status_of(BYTES('U', 'S', 'B', 'S', 6, [12] = 0)), WRAPPER_PHASE_ERROR);
    assert_int_equal(status_of(BYTES('U', 'S', 'B', 'C', 7, [12] = 0)), WRAPPER_PHASE_ERROR);
    assert_int_equal(status_of(BYTES('U', 'S', 'B', 'S', 7, [11] = 0)), WRAPPER_PHASE_ERROR);
}

TEST(sense_that_is_deferred_or_unreadable_casts_doubt)
{
    assert_int_equal(scsi_read_sense(BYTES(0xf0, 0, 3, [12] = 0x11)), SCSI_LASTING);
    assert_int_equal(scsi_read_sense(BYTES(0x72, 2, 0x3a)), SCSI_NO_MEDIUM);
    assert_int_equal(scsi_read_sense(BYTES(0x71, 0, 3, [12] = 0x0c)), SCSI_CACHE_LOST);
    assert_int_equal(scsi_read_sense(BYTES(0x70, 0, 6)), SCSI_CACHE_LOST);
}

TEST(the_caching_page_is_found_behind_others)
{
    struct scsi_modes modes = scsi_read_modes(
        BYTES(21, 0, 0x80, 4, 8, 2, 0, 0, 0x48, 1, 0, 2, 0, 0, 1, 2, 0, 0, 0x88, 2, 4, 0));

    assert_true(modes.write_protected && modes.write_cache);
    assert_false(scsi_read_modes(BYTES(3, 0, 0, 0, 8, 2, 4, 0)).write_cache);
    assert_false(scsi_read_modes(BYTES(255, 0, 0, 200, 8, 2, 4, 0)).write_cache);
}

static struct xhci_transfer after_event(uint64_t trb, uint32_t code, uint32_t residue)
{
    struct xhci_transfer transfer = {XHCI_BUSY, .data_trb = 0x100, .last_trb = 0x100, .size = 512};

    transfer_take_event(&transfer, &(struct xhci_trb){trb, code << 24 | residue, 0});
    return transfer;
}

TEST(only_its_own_event_completes_a_transfer)
{
    assert_int_equal(after_event(0x100, XHCI_SHORT_PACKET, 12).moved, 500);
    assert_int_equal(after_event(0x100, XHCI_SUCCESS, 12).moved, 500);
    assert_int_equal(after_event(0x100, XHCI_SUCCESS, 0).result, XHCI_DONE);
    assert_int_equal(after_event(0x100, XHCI_SUCCESS, 513).result, XHCI_FAILED);
    assert_int_equal(after_event(0x0f0, XHCI_SUCCESS, 0).result, XHCI_BUSY);
    assert_int_equal(after_event(0x100, XHCI_STOPPED, 0).result, XHCI_BUSY);
    assert_int_equal(after_event(0, XHCI_TRANSACTION_ERROR, 0).result, XHCI_FAILED);
}

TEST(a_second_event_does_not_make_a_short_data_stage_whole)
{
    struct xhci_transfer transfer = {XHCI_BUSY, .data_trb = 0x100, .last_trb = 0x110, .size = 255};

    transfer_take_event(&transfer, &(struct xhci_trb){0x100, XHCI_SHORT_PACKET << 24 | 251, 0});
    transfer_take_event(&transfer, &(struct xhci_trb){0x100, XHCI_SUCCESS << 24, 0});
    transfer_take_event(&transfer, &(struct xhci_trb){0x110, XHCI_SUCCESS << 24, 0});
    assert_int_equal(transfer.result, XHCI_DONE);
    assert_int_equal(transfer.moved, 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_composite_device_gives_its_first_keyboard_and_its_bulk_only_setting),
        cmocka_unit_test(endpoints_that_are_unsound_are_not_taken),
        cmocka_unit_test(intervals_are_rounded_down_and_kept_within_bounds),
        cmocka_unit_test(packet_sizes_are_made_to_fit_the_speed),
        cmocka_unit_test(small_descriptors),
        cmocka_unit_test(every_key_of_the_main_block_types_what_is_on_it),
        cmocka_unit_test(modifiers_and_cursor_keys),
        cmocka_unit_test(a_pause_of_the_machine_repeats_no_key),
        cmocka_unit_test(the_last_key_repeats_until_it_is_let_go_or_in_doubt),
        cmocka_unit_test(only_the_status_of_this_command_is_believed),
        cmocka_unit_test(sense_that_is_deferred_or_unreadable_casts_doubt),
        cmocka_unit_test(the_caching_page_is_found_behind_others),
        cmocka_unit_test(only_its_own_event_completes_a_transfer),
        cmocka_unit_test(a_second_event_does_not_make_a_short_data_stage_whole),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
