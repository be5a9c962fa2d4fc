/* The PS/2 keyboard. */
#include "drivers/keymap.h"
#include "lib/string.h"
#include "tests/unit/drivers/ports.h"
#include "tests/unit/unit.h"

#include "drivers/keyboard.c" // NOLINT(bugprone-suspicious-include)

static const char *output = "";
static uint8_t stuck_status;
static uint32_t written_config;
static uint32_t last_command;

uint32_t port_read(uint16_t port)
{
    if (port == 0x64)
        return stuck_status | (*output != '\0');
    return *output ? (uint8_t)*output++ : 0xff;
}

void port_write(uint16_t port, uint32_t value)
{
    if (port == 0x64 && value == 0x20)
        output = "\x16";
    else if (port == 0x60 && last_command == 0x60)
        written_config = value;
    else if (port == 0x60)
        output = "\xfa";
    last_command = port == 0x64 ? value : 0;
}

/* A chord shows as its digit in brackets. */
static void assert_types(const char *codes, const char *expected)
{
    struct keymap keymap = {0};
    char typed[32] = "";
    size_t length = 0;
    uint8_t code;

    stuck_status = 0;
    assert_true(keyboard_init());
    output = codes;
    while (keyboard_read(&code, 1)) {
        char digit = keymap_put(&keymap, code);

        if (digit) {
            memcpy(typed + length, (char[]){'[', digit, ']'}, 3);
            length += 3;
        }
        while (keymap_get(&keymap, typed + length))
            length++;
    }
    assert_string_equal(typed, expected);
}

TEST(the_controller_is_set_up_and_emptied)
{
    stuck_status = 0;
    output = "\x1e\x9e";
    assert_true(keyboard_init());
    assert_int_equal(written_config, 0x65);
    assert_string_equal(output, "");
}

TEST(a_missing_or_stuck_controller_is_given_up)
{
    static const uint8_t statuses[] = {0xff, 0x02};

    for (size_t i = 0; i < ARRAY_SIZE(statuses); i++) {
        stuck_status = statuses[i];
        assert_false(keyboard_init());
    }
}

TEST(keys_become_a_terminals_bytes)
{
    assert_types("\x1e\x9e\x0b\x39\x35\x0e\x0f\x1c\x01", "a0 /\177\t\r\033");
    assert_types("\x2a\x1e\x28\x36\xaa\x2b\xb6\x2b", "A\"|\\");
    assert_types("\x3a\x3a\xba\x1e\x02\x2a\x1e", "A1a");
    assert_types("\x1d\x1b\x2e\x9d\x1b\xe0\x1d\x16", "\x1d\x03]\x15");
    assert_types("\xe0\x2a\xe0\x48\xe0\xc8\xe0\x53\x1e\x48\xe0\x1c", "\033[A\033[3~a8\r");
    assert_types("\xe1\x1d\x45\xe1\x9d\xc5\x3b\xe0\x20\x38\x7f\x1e", "a");
}

TEST(control_alt_and_a_digit_is_a_chord)
{
    assert_types("\x1d\x38\x02\x82\x0b\x8b\xb8\x9d\x03", "[1][0]2");
    assert_types("\x38\x02\xb8\x1d\xe0\x38\x03", "12");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_controller_is_set_up_and_emptied),
        cmocka_unit_test(a_missing_or_stuck_controller_is_given_up),
        cmocka_unit_test(keys_become_a_terminals_bytes),
        cmocka_unit_test(control_alt_and_a_digit_is_a_chord),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
