/* The USB driver as a whole, on a controller and devices that do what emulators do not. */
#include <string.h>

#include "lib/pci_bits.h"
#include "sandbox/usb/device.h"
#include "tests/unit/unit.h"
#include "tests/unit/usb/rig.h"

#define USB2_PORT (&fake_xhci.ports[1])
#define USB3_PORT (&fake_xhci.ports[3])

#define KEY_A 0x04

static int set_up(void **state)
{
    (void)state;
    rig_reset();
    return 0;
}

static int check_rules(void **state)
{
    (void)state;
    assert_string_equal(fake_xhci.complaint ? fake_xhci.complaint : "", "");
    return 0;
}

static void start(void)
{
    assert_null(rig_start());
    rig_find_drives();
}

static struct fake_device *start_with_stick(void)
{
    struct fake_device *device = rig_plug(USB3_PORT, FAKE_STICK, USB_SUPER_SPEED);

    start();
    assert_int_equal(fake.drive_count, 1);
    return device;
}

static void assert_said(const char *text)
{
    if (!strstr(fake.said, text))
        fail_msg("\"%s\" lacks \"%s\"", fake.said, text);
}

static void hold_key(struct fake_device *keyboard, uint8_t key, uint64_t milliseconds)
{
    keyboard->report.keys[0] = key;
    keyboard->has_report = true;
    rig_run(milliseconds);
}

static void assert_types(struct fake_device *keyboard)
{
    char typed[4] = ""; /* the scan codes of pressing and releasing */

    hold_key(keyboard, KEY_A, 50);
    hold_key(keyboard, 0, 50);
    ring_get(&rig.typed, typed, sizeof(typed) - 1);
    assert_string_equal(typed, "\x1e\x9e");
}

static enum disk_result write_bytes(uint8_t byte)
{
    memset(rig.buffer, byte, DRIVE_MAX_TRANSFER);
    return rig_request(DRIVE_WRITE, 4096, DRIVE_MAX_TRANSFER);
}

static void assert_stores(const struct fake_device *device, uint8_t byte)
{
    assert_int_equal(write_bytes(byte), DISK_DONE);
    assert_memory_equal(device->stick.bytes + 4096, rig.buffer, DRIVE_MAX_TRANSFER);
    memset(rig.buffer, 0, DRIVE_MAX_TRANSFER);
    assert_int_equal(rig_request(DRIVE_READ, 4096, DRIVE_MAX_TRANSFER), DISK_DONE);
    assert_int_equal(rig.buffer[DRIVE_MAX_TRANSFER - 1], byte);
}

static void plan(struct fake_device *device, enum fake_fault fault, uint8_t key, uint8_t asc)
{
    device->stick.fault = fault;
    memcpy(device->stick.sense, (uint8_t[]){0x70, key, asc}, sizeof(device->stick.sense));
}

static enum disk_result flush(void)
{
    return rig_request(DRIVE_FLUSH, 0, 0);
}

TEST(firmware_that_clings_loses_the_controller_and_its_smis)
{
    fake_xhci.firmware_clings = true;
    fake_xhci.small_contexts = true;
    assert_stores(start_with_stick(), 1);
    assert_true(fake_xhci.legacy[0] & XHCI_USBLEGSUP_OS_OWNED);
    assert_int_equal(fake_xhci.legacy[1], 0);
}

/* The fake platform's memory lies above 4 GiB. */
TEST(a_narrow_controller_gets_no_memory_that_it_cannot_reach)
{
    fake_xhci.narrow = true;
    assert_string_equal(rig_start(), DRIVE_NO_MEMORY);
}

TEST(slow_devices_are_reached_through_translators)
{
    struct fake_device *fast = rig_plug(USB2_PORT, FAKE_HUB, USB_HIGH_SPEED);
    struct fake_device *inner = rig_plug(&fast->ports[4], FAKE_HUB, USB_HIGH_SPEED);
    struct fake_device *slow = rig_plug(&inner->ports[2], FAKE_HUB, USB_FULL_SPEED);
    struct fake_device *keyboard = rig_plug(&slow->ports[3], FAKE_KEYBOARD, USB_LOW_SPEED);
    struct fake_device *stick = rig_plug(&fast->ports[1], FAKE_STICK, USB_FULL_SPEED);

    start();
    assert_said("usb 00:14.0 port 1.4.2.3: keyboard");
    assert_types(keyboard);
    plan(stick, FAULT_WRONG_TAG, 0, 0);
    assert_stores(stick, 1);
    assert_int_equal(fast->translator_clears, 2);

    fake_xhci_plug(&fast->ports[4], NULL);
    rig_run(100);
    assert_int_equal(fake_xhci_slots_in_use(), 2);
    assert_stores(stick, 2);
}

TEST(superspeed_hubs_are_told_their_depth_and_a_sixth_is_refused)
{
    struct fake_device *hub = rig_plug(USB3_PORT, FAKE_HUB, USB_SUPER_SPEED);
    struct fake_device *stick;

    for (unsigned depth = 1; depth < HUB_MAX_DEPTH; depth++)
        hub = rig_plug(&hub->ports[depth], FAKE_HUB, USB_SUPER_SPEED);
    stick = rig_plug(&hub->ports[1], FAKE_STICK, USB_SUPER_SPEED);
    rig_plug(&hub->ports[2], FAKE_HUB, USB_SUPER_SPEED);
    start();
    assert_said("port 3.1.2.3.4.2 cannot be used: it is a hub behind five others");
    assert_stores(stick, 1);
}

TEST(a_stick_that_the_firmware_saw_is_waited_for)
{
    rig_plug(USB3_PORT, FAKE_STICK, USB_SUPER_SPEED);
    USB3_PORT->powered = true;
    assert_null(rig_start());
    USB3_PORT->plug_time = fake.now_ms + 3000;
    rig_find_drives();
    assert_int_equal(fake.drive_count, 1);
}

TEST(a_device_that_takes_no_address_holds_up_no_other)
{
    struct fake_device *deaf = rig_plug(USB2_PORT, FAKE_KEYBOARD, USB_FULL_SPEED);

    deaf->is_deaf = true;
    assert_stores(start_with_stick(), 1);
    assert_false(USB2_PORT->enabled);
    assert_int_equal(deaf->port_resets, 4);
    assert_int_equal(fake_xhci_slots_in_use(), 1);
}

TEST(a_controller_that_hangs_loses_its_dma)
{
    start_with_stick();
    fake_xhci.cannot_abort = true;
    rig_plug(USB2_PORT, FAKE_KEYBOARD, USB_FULL_SPEED)->is_deaf = true;
    rig_run(100);
    assert_said("usb 00:14.0 is given up with its devices: it does not end a command");
    assert_false(fake.command & PCI_COMMAND_MASTER);
    assert_int_equal(write_bytes(1), DISK_FAILED);
}

TEST(a_controller_that_reports_an_error_is_given_up)
{
    start_with_stick();
    assert_int_equal(write_bytes(1), DISK_DONE);
    fake_xhci.has_failed = true;
    rig_run(20);
    assert_said("usb 00:14.0 is given up with its devices: it has stopped with an error");
    assert_false(fake.command & PCI_COMMAND_MASTER);
    assert_int_equal(flush(), DISK_FAILED);
}

TEST(a_keyboard_survives_a_stall_and_plugging_uses_up_nothing)
{
    start();
    for (unsigned i = 0; i <= USB_MAX_DEVICES; i++) {
        struct fake_device *keyboard = rig_plug(USB2_PORT, FAKE_KEYBOARD, USB_FULL_SPEED);

        rig_run(1000);
        assert_types(keyboard);
        keyboard->halted[true] = true;
        assert_types(keyboard);
        hold_key(keyboard, KEY_A, 50);
        fake_xhci_plug(USB2_PORT, NULL);
        rig_run(2000);
        assert_int_equal(ring_get(&rig.typed, rig.buffer, RING_SIZE), 1);
    }
    assert_int_equal(rig.exchange.devices, 0);
}

TEST(a_stick_is_described)
{
    struct fake_device *device = rig_plug(USB2_PORT, FAKE_STICK, USB_HIGH_SPEED);

    device->stick.capacity = (struct scsi_capacity){BIT(33), 4096};
    device->stick.stopped = true;
    device->stick.miscounts = true;
    start();
    assert_string_equal(fake.drives[0].model, "Fake    Stick");
    assert_string_equal(fake.drives[0].serial, "A");
    assert_int_equal(fake.drives[0].sectors, BIT(33));
    assert_int_equal(fake.drives[0].sector_size, 4096);
    assert_true(fake.drives[0].caches && !fake.drives[0].readonly);
    assert_stores(device, 1);
    assert_int_equal(device->stick.command.cdb[0], SCSI_READ_16);
}

TEST(only_a_stick_that_neither_has_a_cache_nor_knows_a_flush_is_spared_them)
{
    for (unsigned i = 0; i < 4; i++) {
        struct fake_device *device;

        rig_reset();
        device = rig_plug(USB2_PORT, FAKE_STICK, USB_HIGH_SPEED);
        device->stick.write_cache = i & 1;
        device->stick.knows_no_flush = i & 2;
        start();
        assert_int_equal(fake.drives[0].caches, i != 2);
        assert_int_equal(flush(), i & 2 ? DISK_FAILED : DISK_DONE);
    }
}

TEST(stalls_and_passing_errors_keep_the_cache)
{
    static const enum fake_fault faults[] = {FAULT_SENSE, FAULT_DATA_STALL, FAULT_STATUS_STALL,
                                             FAULT_EMPTY_STATUS, FAULT_RESIDUE};
    struct fake_device *device = start_with_stick();

    for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
        plan(device, faults[i], 0xb, 0);
        assert_stores(device, (uint8_t)(i + 1));
        plan(device, faults[i], 0xb, 0);
        assert_int_equal(rig_request(DRIVE_READ, 0, 512), DISK_DONE);
    }
    device->stick.stopped = true;
    assert_stores(device, 9);
    assert_int_equal(flush(), DISK_DONE);
    assert_int_equal(device->stick.transport_resets, 0);
    assert_true(queue_shut_down(&rig.queue));
    assert_int_equal(device->stick.flushes, 2);
    assert_stores(device, 10);
}

TEST(a_bad_sector_fails_its_request_only)
{
    struct fake_device *device = start_with_stick();

    plan(device, FAULT_SENSE, 3, 0x11);
    assert_int_equal(rig_request(DRIVE_READ, 0, 512), DISK_FAILED);
    assert_stores(device, 1);
    assert_int_equal(flush(), DISK_DONE);
}

TEST(no_flush_vouches_for_writes_from_before_a_reset)
{
    static const struct {
        enum fake_fault fault;
        unsigned port_resets;
    } cases[] = {{FAULT_WRONG_TAG, 1}, {FAULT_SENSE, 1}, {FAULT_DATA_STALL, 1}, {FAULT_HANG, 2}};

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct fake_device *device = start_with_stick();

        assert_stores(device, 1);
        plan(device, cases[i].fault, 6, 0x29);
        assert_stores(device, 2);
        assert_int_equal(device->port_resets, cases[i].port_resets);
        assert_int_equal(flush(), DISK_FAILED);
        check_rules(NULL);
        rig_reset();
    }
}

TEST(another_card_in_the_reader_is_not_written_to)
{
    for (enum fake_fault fault = FAULT_SENSE; fault <= FAULT_DATA_STALL; fault++) {
        struct fake_device *device = start_with_stick();

        plan(device, fault, 6, 0x28);
        assert_int_equal(write_bytes(1), DISK_FAILED);
        assert_int_equal(write_bytes(1), DISK_FAILED);
        assert_int_equal(device->stick.bytes[4096], 0);
        assert_said("has been taken out or changed");
        rig_reset();
    }
}

TEST(nor_is_a_stick_that_comes_back_from_a_reset_as_another)
{
    struct fake_device *device = start_with_stick();

    device->serial = 'B';
    plan(device, FAULT_HANG, 0, 0);
    assert_int_equal(write_bytes(1), DISK_FAILED);
    assert_int_equal(device->stick.bytes[4096], 0);
    assert_int_equal(rig.queue.state, QUEUE_DEAD);
}

TEST(nor_is_its_twin_in_the_same_port)
{
    for (uint64_t pause = 0; pause <= 1000; pause += 1000) {
        struct fake_device *twin;

        start_with_stick();
        twin = rig_plug(USB3_PORT, FAKE_STICK, USB_SUPER_SPEED);
        rig_run(pause);
        assert_int_equal(write_bytes(1), DISK_FAILED);
        assert_int_equal(twin->stick.bytes[4096], 0);
        rig_reset();
    }
}

TEST(a_device_that_knows_only_the_ways_of_windows_is_enumerated)
{
    struct fake_device *keyboard = rig_plug(USB2_PORT, FAKE_KEYBOARD, USB_FULL_SPEED);

    keyboard->needs_greeting = true;
    start();
    assert_types(keyboard);
    assert_int_equal(fake_xhci_slots_in_use(), 1);
}

TEST(a_stick_that_moves_to_superspeed_at_its_reset_is_no_failure)
{
    struct fake_device *device = rig_plug(USB2_PORT, FAKE_STICK, USB_HIGH_SPEED);

    device->faster_port = USB3_PORT;
    assert_null(rig_start());
    fake.said[0] = '\0';
    USB3_PORT->plug_time = fake.now_ms + 2500;
    rig_run(2000);
    assert_string_equal(fake.said, "");
    rig_run(1000);
    rig_find_drives();
    assert_stores(device, 1);
}

TEST(a_late_stick_gets_a_second_to_find_its_medium)
{
    struct fake_device *device = rig_plug(USB3_PORT, FAKE_STICK, USB_SUPER_SPEED);

    device->stick.warm_up_ms = 900;
    USB3_PORT->plug_time = 900;
    start();
    assert_int_equal(fake.drive_count, 1);
}

TEST(a_stick_that_claims_no_cache_and_can_never_flush_is_spared_flushes)
{
    static const enum fake_fault faults[] = {FAULT_SENSE, FAULT_WRONG_TAG, FAULT_HANG};

    for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
        struct fake_device *device = rig_plug(USB2_PORT, FAKE_STICK, USB_HIGH_SPEED);

        device->stick.write_cache = false;
        device->stick.flush_fault = faults[i];
        plan(device, FAULT_NONE, 0, 0);
        start();
        assert_false(fake.drives[0].caches);
        assert_stores(device, 1);
        check_rules(NULL);
        rig_reset();
    }
}

TEST(one_failed_flush_does_not_hide_a_cache)
{
    struct fake_device *device = rig_plug(USB2_PORT, FAKE_STICK, USB_HIGH_SPEED);

    device->stick.write_cache = false;
    plan(device, FAULT_SENSE, 6, 0x2a);
    start();
    assert_true(fake.drives[0].caches);
}

TEST(a_status_in_place_of_data_is_not_waited_for_again)
{
    struct fake_device *device = rig_plug(USB2_PORT, FAKE_STICK, USB_HIGH_SPEED);

    device->stick.skips_mode_sense = true;
    plan(device, FAULT_NONE, 5, 0x20);
    start();
    assert_int_equal(device->stick.transport_resets, 0);
    plan(device, FAULT_NO_DATA, 0xb, 0);
    assert_int_equal(rig_request(DRIVE_READ, 0, 512), DISK_DONE);
    assert_int_equal(rig.queue.timeouts, 0);
    assert_true(fake.now_ms < DRIVE_TIMEOUT_MS);
}

TEST(a_false_residue_is_noticed_in_the_answer_to_inquiry_too)
{
    struct fake_device *device = rig_plug(USB2_PORT, FAKE_STICK, USB_HIGH_SPEED);

    device->stick.miscounts = true;
    device->stick.counts_capacity = true;
    start();
    assert_stores(device, 1);
}

TEST(asmedias_claim_to_64_bit_addresses_is_not_believed)
{
    fake.function.vendor = 0x1b21;
    fake.function.device = 0x2142;
    assert_string_equal(rig_start(), DRIVE_NO_MEMORY);
}

#define RIGGED(test) cmocka_unit_test_setup_teardown(test, set_up, check_rules)

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIGGED(firmware_that_clings_loses_the_controller_and_its_smis),
        RIGGED(a_narrow_controller_gets_no_memory_that_it_cannot_reach),
        RIGGED(slow_devices_are_reached_through_translators),
        RIGGED(superspeed_hubs_are_told_their_depth_and_a_sixth_is_refused),
        RIGGED(a_stick_that_the_firmware_saw_is_waited_for),
        RIGGED(a_device_that_takes_no_address_holds_up_no_other),
        RIGGED(a_controller_that_hangs_loses_its_dma),
        RIGGED(a_controller_that_reports_an_error_is_given_up),
        RIGGED(a_keyboard_survives_a_stall_and_plugging_uses_up_nothing),
        RIGGED(a_stick_is_described),
        RIGGED(only_a_stick_that_neither_has_a_cache_nor_knows_a_flush_is_spared_them),
        RIGGED(stalls_and_passing_errors_keep_the_cache),
        RIGGED(a_bad_sector_fails_its_request_only),
        RIGGED(no_flush_vouches_for_writes_from_before_a_reset),
        RIGGED(another_card_in_the_reader_is_not_written_to),
        RIGGED(nor_is_a_stick_that_comes_back_from_a_reset_as_another),
        RIGGED(nor_is_its_twin_in_the_same_port),
        RIGGED(a_device_that_knows_only_the_ways_of_windows_is_enumerated),
        RIGGED(a_stick_that_moves_to_superspeed_at_its_reset_is_no_failure),
        RIGGED(a_late_stick_gets_a_second_to_find_its_medium),
        RIGGED(a_stick_that_claims_no_cache_and_can_never_flush_is_spared_flushes),
        RIGGED(one_failed_flush_does_not_hide_a_cache),
        RIGGED(a_status_in_place_of_data_is_not_waited_for_again),
        RIGGED(a_false_residue_is_noticed_in_the_answer_to_inquiry_too),
        RIGGED(asmedias_claim_to_64_bit_addresses_is_not_believed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
