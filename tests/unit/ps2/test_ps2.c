/* The PS/2 controller, keyboard and mouse, as drivers use them. Bytes are written in hexadecimal.
 */
#include "device-model/pc/bios_keys.h"
#include "drivers/keymap.h"
#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/usb/hid.h"
#include "tests/unit/ps2/ps2_rig.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

enum usage {
    KEY_A = 0x04,
    KEY_B = 0x05,
    KEY_F7 = 0x40,
    KEY_PRINT_SCREEN = 0x46,
    KEY_PAUSE = 0x48,
    KEY_UP = 0x52,
    KEY_CONTROL = 0xe0,
    KEY_SHIFT = 0xe1,
    KEY_ALT = 0xe2,
};

#define BOTH_IRQS (I8042_KEYBOARD_IRQ | I8042_MOUSE_IRQ)
#define QUIET_US  200000

static struct bios_keys *const bios = (struct bios_keys *)(fake_guest_ram + BIOS_KEYS_POINTERS);

static int power_on(void **state)
{
    (void)state;
    rig_init();
    return 0;
}

static bool has_byte(void)
{
    return rig_in(I8042_STATUS) & I8042_OUTPUT_FULL;
}

static bool await_byte(void)
{
    for (unsigned waited = 0; waited < QUIET_US && !has_byte(); waited += PS2_BYTE_PAUSE_US)
        rig_wait(PS2_BYTE_PAUSE_US);
    return has_byte();
}

/* All that comes until it is quiet. The mouse's bytes have an "m" in front. */
static const char *drain(void)
{
    static char text[512];
    size_t length = 0;

    text[1] = 0;
    while (await_byte()) {
        const char *mark = rig_in(I8042_STATUS) & I8042_FROM_MOUSE ? "m" : "";

        length += format(text + length, sizeof(text) - length, " %s%02x", mark, rig_in(I8042_DATA));
    }
    return text + 1;
}

#define EXPECT(bytes) assert_string_equal(drain(), bytes)

static void command(uint8_t code, uint8_t argument)
{
    rig_out(I8042_COMMAND, code);
    rig_out(I8042_DATA, argument);
}

/* Sends bytes to a device, and reads the acknowledgement of all but the last. */
static void send(bool to_mouse, const char *bytes)
{
    for (char *end; *bytes; bytes = end) {
        if (to_mouse)
            rig_out(I8042_COMMAND, I8042_WRITE_MOUSE);
        rig_out(I8042_DATA, (uint8_t)strtoul(bytes, &end, 16));
        if (*end)
            assert_int_equal(rig_in(I8042_DATA), PS2_ACK);
    }
}

#define KEYBOARD(bytes, answer)  (send(false, bytes), EXPECT(answer))
#define MOUSE(bytes, answer)     (send(true, bytes), EXPECT(answer))
#define CONTROLLER(code, answer) (rig_out(I8042_COMMAND, code), EXPECT(answer))

static void move_key(uint8_t usage, enum input_kind kind)
{
    assert_true(rig_add_event((struct input_event){.kind = kind, .code = usage}));
}

static void type(uint8_t usage)
{
    move_key(usage, INPUT_KEY_DOWN);
    move_key(usage, INPUT_KEY_UP);
}

static void point(uint8_t buttons, int16_t right, int16_t down, int16_t wheel)
{
    assert_true(rig_add_event((struct input_event){INPUT_POINTER, buttons, right, down, wheel}));
}

TEST(the_controller_tests_itself_and_keeps_its_ram)
{
    assert_int_equal(rig_in(I8042_STATUS), 0x1c);
    CONTROLLER(I8042_READ_CONFIG, "65");
    command(I8042_WRITE_CONFIG, 0);
    assert_int_equal(rig_in(I8042_STATUS), 0x10);
    CONTROLLER(I8042_SELF_TEST, "55");
    CONTROLLER(I8042_TEST_KEYBOARD, "00");
    CONTROLLER(I8042_TEST_MOUSE, "00");
    CONTROLLER(I8042_DISABLE_MOUSE, "");
    CONTROLLER(I8042_DISABLE_KEYBOARD, "");
    command(I8042_WRITE_CONFIG + 31, 0x5a);
    CONTROLLER(I8042_READ_CONFIG, "34");
    CONTROLLER(I8042_READ_CONFIG + 31, "5a");
    CONTROLLER(I8042_ENABLE_MOUSE, "");
    CONTROLLER(I8042_READ_CONFIG, "14");
    assert_int_equal(rig.edges[PS2_KEYBOARD_IRQ], 1);
}

TEST(the_output_port_has_a20_and_reset)
{
    command(I8042_WRITE_OUTPUT_PORT, 0xdd);
    CONTROLLER(I8042_READ_OUTPUT_PORT, "cd");
    command(I8042_WRITE_OUTPUT_PORT, 0xdf);
    CONTROLLER(0xff, "");
    CONTROLLER(I8042_READ_OUTPUT_PORT, "cf");
    assert_int_equal(rig.outputs.power, BOARD_ON);
    command(I8042_WRITE_OUTPUT_PORT, 0xde);
    assert_int_equal(rig.outputs.power, BOARD_RESETTING);
    rig_init();
    rig_out(I8042_COMMAND, 0xfe);
    assert_int_equal(rig.outputs.power, BOARD_RESETTING);
}

TEST(loopback_interrupts_and_is_not_translated)
{
    command(I8042_WRITE_CONFIG, BOTH_IRQS | I8042_TRANSLATE);
    command(I8042_LOOP_MOUSE, 0x5a);
    assert_int_equal(rig.outputs.lines, BIT(PS2_MOUSE_IRQ));
    EXPECT("m5a");
    command(I8042_LOOP_KEYBOARD, 0x1c);
    assert_int_equal(rig.outputs.lines, BIT(PS2_KEYBOARD_IRQ));
    EXPECT("1c");
    assert_int_equal(rig.outputs.lines, 0);
}

TEST(the_keyboard_obeys)
{
    KEYBOARD("f2", "fa ab 41");
    assert_int_equal(rig.edges[PS2_KEYBOARD_IRQ], 3);
    KEYBOARD("f0 00", "fa 41");
    command(I8042_WRITE_CONFIG, I8042_KEYBOARD_OFF);
    KEYBOARD("f2", "fa ab 83");
    KEYBOARD("05", "fe");
    KEYBOARD("fe", "83");
    KEYBOARD("ed 07 f3 00", "fa");
    assert_int_equal(rig.ps2.i8042.keyboard.leds, 7);
    KEYBOARD("ed ee", "ee");
    KEYBOARD("f0 03", "fe");
    KEYBOARD("f0 01 f0 00", "fa 01");
    KEYBOARD("ff", "fa aa");
    KEYBOARD("f0 00", "fa 02");
}

TEST(keys_come_in_either_set)
{
    static const char *const set_1 =
        "1e 9e e0 48 e0 c8 41 c1 e1 1d 45 e1 9d c5 e0 2a e0 37 e0 b7 e0 aa";
    static const char *const set_2 =
        "1c f0 1c e0 75 e0 f0 75 83 f0 83 e1 14 77 e1 f0 14 f0 77 e0 12 e0 7c e0 f0 7c e0 f0 12";
    static const uint8_t keys[] = {KEY_A, KEY_UP, KEY_F7, 0, 0xff, KEY_PAUSE, KEY_PRINT_SCREEN};

    for (unsigned round = 0; round < 3; round++) {
        if (round == 1)
            command(I8042_WRITE_CONFIG, 0);
        if (round == 2)
            KEYBOARD("f0 01", "fa");
        for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
            type(keys[i]);
        EXPECT(round == 1 ? set_2 : set_1);
    }
}

TEST(modifiers_make_sysrq_and_break_and_keys_repeat)
{
    move_key(KEY_ALT, INPUT_KEY_DOWN);
    type(KEY_PRINT_SCREEN);
    move_key(KEY_ALT, INPUT_KEY_UP);
    move_key(KEY_CONTROL, INPUT_KEY_DOWN);
    move_key(KEY_CONTROL, INPUT_KEY_DOWN);
    type(KEY_PAUSE);
    EXPECT("38 54 d4 b8 1d 1d e0 46 e0 c6");
}

/* The USB driver has a table of its own, which goes straight to set 1. */
/* The two tables were written apart, from different sets. These two keys send whole sequences. */
TEST(each_key_has_the_codes_that_the_usb_driver_gives_it)
{
    const uint8_t print_screen = 0x46;
    const uint8_t pause = 0x48;
    unsigned known_keys = 0;

    for (enum usage usage = KEY_A; usage < KEY_CONTROL; usage++) {
        struct hid_report report = {.keys = {usage}};
        struct hid_keyboard usb = {0};
        struct ring expected = {0};
        uint8_t wanted;

        hid_take_report(&usb, (uint8_t *)&report, sizeof(report), 0, &expected);
        report.keys[0] = 0;
        hid_take_report(&usb, (uint8_t *)&report, sizeof(report), 0, &expected);
        if (ring_used(&expected) == 0 || usage == print_screen || usage == pause)
            continue;
        known_keys++;
        type(usage);
        while (await_byte())
            assert_true(ring_get(&expected, &wanted, 1) && rig_in(I8042_DATA) == wanted);
        assert_int_equal(ring_used(&expected), 0);
    }
    assert_int_equal(known_keys, 96);
}

TEST(a_scan_code_can_be_read_twice)
{
    command(I8042_WRITE_CONFIG, BOTH_IRQS | I8042_TRANSLATE);
    MOUSE("f4", "mfa");
    move_key(KEY_UP, INPUT_KEY_DOWN);
    point(1, 0, 0, 0);
    assert_int_equal(rig_in(I8042_DATA), 0xe0);
    rig_wait(PS2_BYTE_PAUSE_US - 1);
    assert_int_equal(rig_in(I8042_DATA), 0xe0);
    assert_int_equal(rig.edges[PS2_KEYBOARD_IRQ], 1);
    rig_wait(1);
    assert_int_equal(rig.edges[PS2_KEYBOARD_IRQ], 2);
    EXPECT("48 m09 m00 m00");
}

TEST(keys_wait_while_the_guest_does_other_things)
{
    type(KEY_UP);
    CONTROLLER(I8042_READ_CONFIG, "65 e0 48 e0 c8");
    CONTROLLER(I8042_DISABLE_KEYBOARD, "");
    type(KEY_A);
    EXPECT("");
    CONTROLLER(I8042_ENABLE_KEYBOARD, "1e 9e");
    KEYBOARD("f5", "fa");
    type(KEY_UP);
    EXPECT("");
    send(false, "f4");
    assert_int_equal(rig_in(I8042_DATA), PS2_ACK);
    assert_true(await_byte());
    assert_int_equal(rig_in(I8042_DATA), 0xe0);
    KEYBOARD("ed", "fa");
    KEYBOARD("04", "fa 48 e0 c8");
}

/* What a BIOS's interrupt handler does. Returns whether it dropped a key. */
static bool bios_drops_key(void)
{
    if (!has_byte() || rig_in(I8042_DATA) & KEYMAP_RELEASED)
        return false;
    if (bios_keys_waiting(*bios) == BIOS_KEYS_SLOTS - 1)
        return true;
    bios->tail = (bios->tail + 2U) % (2 * BIOS_KEYS_SLOTS);
    return false;
}

TEST(a_slow_program_under_a_bios_gets_every_key)
{
    enum {
        KEYS = 100,
        MS_FOR_A_KEY = 700
    };
    unsigned added = 0;
    unsigned read = 0;

    for (unsigned ms = 1; ms <= KEYS * MS_FOR_A_KEY; ms++) {
        if (added < 2 * KEYS)
            added += rig_add_event((struct input_event){.kind = added % 2, .code = KEY_A});
        assert_false(bios_drops_key());
        if (ms % MS_FOR_A_KEY == 0 && bios_keys_waiting(*bios)) {
            bios->head = (bios->head + 2U) % (2 * BIOS_KEYS_SLOTS);
            read++;
        }
        rig_wait(1000);
    }
    assert_int_equal(read, KEYS);
}

TEST(keys_that_a_bios_left_behind_delay_only_one)
{
    type(KEY_A);
    EXPECT("1e 9e");
    bios->tail = 2 * (BIOS_KEYS_SLOTS - 1);
    type(KEY_B);
    type(KEY_A);
    EXPECT("");
    rig_wait(PS2_BIOS_PATIENCE_US);
    EXPECT("30 b0 1e 9e");
}

TEST(the_mouse_obeys)
{
    MOUSE("ff", "mfa maa m00");
    MOUSE("e9", "mfa m00 m02 m64");
    point(1, 0, 0, 0);
    MOUSE("e8 03 f3 28 e7 f0 f4 e9", "mfa m74 m03 m28");
    MOUSE("fe", "m74 m03 m28");
    MOUSE("e8 04", "mfe");
    MOUSE("e1", "mfe");
    MOUSE("ee", "mfa");
    MOUSE("f2", "mf2");
    MOUSE("ec f6 e9", "mfa m04 m02 m64");
}

TEST(the_mouse_streams_with_an_edge_for_each_byte)
{
    command(I8042_WRITE_CONFIG, BOTH_IRQS);
    MOUSE("f4", "mfa");
    point(0, -3, -5, 1);
    EXPECT("m18 mfd m05");
    assert_int_equal(rig.edges[PS2_MOUSE_IRQ], 4);
    point(0, 200, 1, 0);
    EXPECT("m28 m7f mff m08 m49 m00");
    MOUSE("e7", "mfa");
    point(0, 4, 10, 0);
    EXPECT("m28 m06 mec");
}

TEST(movements_add_up_and_clicks_do_not)
{
    MOUSE("f4", "mfa");
    for (unsigned i = 0; i < 4; i++)
        point(0, 1, 0, 0);
    point(2, 0, 0, 0);
    point(0, 0, 0, 0);
    point(2, 0, 0, 0);
    EXPECT("m08 m01 m00 m08 m03 m00 m0a m00 m00 m08 m00 m00 m0a m00 m00");
}

TEST(reports_keep_to_the_sample_rate)
{
    MOUSE("f3 0a f4", "mfa");
    point(0, 200, 0, 0);
    for (unsigned i = 0; i < 3; i++)
        rig_in(I8042_DATA);
    rig_wait(99999);
    assert_false(has_byte());
    rig_wait(1);
    assert_true(has_byte());
}

TEST(a_remote_mouse_reports_when_asked_and_holds_up_no_key)
{
    MOUSE("f0 f4", "mfa");
    point(1, 1, 0, 0);
    point(4, 2, 0, 0);
    type(KEY_A);
    EXPECT("1e 9e");
    MOUSE("eb", "mfa m0c m03 m00");
    MOUSE("eb", "mfa m0c m00 m00");
}

TEST(rates_unlock_the_wheel_and_more_buttons)
{
    MOUSE("f3 c8 f3 64 f3 50 f4 f2", "mfa m03");
    point(0x18, 0, 0, -1);
    EXPECT("m08 m00 m00 mff");
    MOUSE("f3 c8 f3 c8 f3 50 f2", "mfa m04");
    point(0x11, 0, 0, -9);
    EXPECT("m09 m00 m00 m29 m09 m00 m00 m2e");
    MOUSE("ff", "mfa maa m00");
}

TEST(a_restore_goes_on_in_the_middle_of_a_key_and_releases_it)
{
    command(I8042_WRITE_CONFIG, BOTH_IRQS);
    MOUSE("f3 c8 f3 64 f3 50 f4", "mfa");
    point(1, 0, 0, 0);
    move_key(KEY_SHIFT, INPUT_KEY_DOWN);
    EXPECT("m09 12 m00 m00 m00");
    type(KEY_UP);
    rig_save();
    rig_restore();
    assert_int_equal(rig.outputs.lines, BIT(PS2_KEYBOARD_IRQ));
    type(KEY_A);
    EXPECT("e0 75 m08 m00 m00 m00 e0 f0 75 f0 12 1c f0 1c");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(the_controller_tests_itself_and_keeps_its_ram, power_on),
        cmocka_unit_test_setup(the_output_port_has_a20_and_reset, power_on),
        cmocka_unit_test_setup(loopback_interrupts_and_is_not_translated, power_on),
        cmocka_unit_test_setup(the_keyboard_obeys, power_on),
        cmocka_unit_test_setup(keys_come_in_either_set, power_on),
        cmocka_unit_test_setup(modifiers_make_sysrq_and_break_and_keys_repeat, power_on),
        cmocka_unit_test_setup(each_key_has_the_codes_that_the_usb_driver_gives_it, power_on),
        cmocka_unit_test_setup(a_scan_code_can_be_read_twice, power_on),
        cmocka_unit_test_setup(keys_wait_while_the_guest_does_other_things, power_on),
        cmocka_unit_test_setup(a_slow_program_under_a_bios_gets_every_key, power_on),
        cmocka_unit_test_setup(keys_that_a_bios_left_behind_delay_only_one, power_on),
        cmocka_unit_test_setup(the_mouse_obeys, power_on),
        cmocka_unit_test_setup(the_mouse_streams_with_an_edge_for_each_byte, power_on),
        cmocka_unit_test_setup(movements_add_up_and_clicks_do_not, power_on),
        cmocka_unit_test_setup(reports_keep_to_the_sample_rate, power_on),
        cmocka_unit_test_setup(a_remote_mouse_reports_when_asked_and_holds_up_no_key, power_on),
        cmocka_unit_test_setup(rates_unlock_the_wheel_and_more_buttons, power_on),
        cmocka_unit_test_setup(a_restore_goes_on_in_the_middle_of_a_key_and_releases_it, power_on),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
