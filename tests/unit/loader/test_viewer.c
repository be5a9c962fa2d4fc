/* The viewer's keys, and its drawing on the machine's screen. */
#include <stdio.h>
#include <string.h>

#include "lib/control.h"
#include "sandbox/api/viewer.h"
#include "sandbox/runtime/program.h"
#include "tests/unit/unit.h"

#define WIDTH  64
#define HEIGHT 32

static struct viewer_exchange exchange = {.has_display = true};
static uint8_t video[VGA_PLANAR_SIZE];
static uint16_t monitor[HEIGHT][WIDTH];
static unsigned room = INPUT_EVENTS;

int64_t control_call(enum ephor_control_call call, uint64_t id, uint64_t address, uint64_t buffer,
                     uint64_t size)
{
    assert_true(call == EPHOR_CALL_MEMORY_READ && id == SANDBOX_GUEST &&
                address + size <= sizeof(video));
    memcpy((void *)buffer, video + address, size);
    return 0;
}

/* The events as text: +USAGE for a press, -USAGE for a release, and the pointer in brackets. */
static const char *ask(enum viewer_request request, const char *keys, size_t count)
{
    static char text[1024];
    char *end = text;

    memcpy(exchange.keys, keys, count);
    exchange.key_count = count;
    exchange.room = room;
    *end = '\0';
    if (!program_serve(request, &exchange)) {
        assert_int_equal(exchange.event_count, 0);
        return "refused";
    }
    for (const struct input_event *at = exchange.events;
         at < exchange.events + exchange.event_count; at++) {
        if (at->kind == INPUT_POINTER)
            end += sprintf(end, "[%u %d %d %d]", at->code, at->right, at->down, at->wheel);
        else if (at->kind == INPUT_BYTE)
            end += sprintf(end, "%c", at->code);
        else
            end += sprintf(end, "%c%02x", at->kind == INPUT_KEY_DOWN ? '+' : '-', at->code);
    }
    return text;
}

#define BYTES(keys) ask(VIEWER_TYPE_BYTES, keys, sizeof(keys) - 1)
#define CODES(keys) ask(VIEWER_TYPE_CODES, keys, sizeof(keys) - 1)
#define NAMES(keys) ask(VIEWER_TYPE_NAMES, keys, sizeof(keys))
#define TEXT(keys)  ask(VIEWER_TYPE_TEXT, keys, sizeof(keys))

TEST(a_terminals_bytes_become_keys)
{
    assert_string_equal(BYTES("a|\r\n\n\177"), "+04-04+e1+31-31-e1+28-28+28-28+2a-2a");
    assert_string_equal(BYTES("\x01\x1f\033x"), "+e0+04-04-e0+e0+e1+2d-2d-e0-e1+e2+1b-1b-e2");
    assert_string_equal(BYTES("\033OP\033[[E\033[24~\033[1;5D"), "+3a-3a+3e-3e+45-45+e0+50-50-e0");
    assert_string_equal(BYTES("\xc3\xa9\033[200~\033[24;80R"), "");
}

TEST(a_sequence_may_come_in_pieces_and_a_lone_escape_is_a_key)
{
    assert_string_equal(BYTES("\033"), "");
    assert_string_equal(BYTES("[3"), "");
    assert_string_equal(BYTES("~\033\033"), "+4c-4c+29-29");
    assert_string_equal(BYTES(""), "+29-29");
}

TEST(scan_codes_keep_their_presses_and_releases)
{
    assert_string_equal(CODES("\x9d\xb8\x1e\x1e\x9e"), "+04+04-04");
    assert_string_equal(CODES("\xe0\x2a\xe0\x37\xe0\xb7\xe0\xaa"), "+46-46");
    assert_string_equal(CODES("\xe1\x1d\x45\xe1\x9d\xc5\x45\xc5"), "+48-48+53-53");
    assert_string_equal(CODES("\xe0\x38\x56"), "+e6+64");
    assert_string_equal(ask(VIEWER_LET_GO, "", 0), "-64-e6");
}

TEST(keys_have_names)
{
    assert_string_equal(NAMES("Ctrl+C\0f\0F12\0alt\0-"), "+e0+06-06-e0+09-09+45-45+e2-e2+2d-2d");
    assert_string_equal(NAMES("ctrl--\0altgr-Delete\0right"), "+e0+2d-2d-e0+e6+4c-4c-e6+4f-4f");
    assert_string_equal(NAMES("move:-3,400\0wheel:-1\0right-click"),
                        "[0 -3 400 0][0 0 0 -1][2 0 0 0][0 0 0 0]");
    assert_string_equal(TEXT("f1\0up"), "+09-09+1e-1e+2c-2c+18-18+13-13");
}

TEST(one_wrong_word_presses_nothing)
{
    assert_string_equal(NAMES("a\0f13"), "refused");
    assert_non_null(strstr(exchange.text, "no key is named \"f13\""));
    assert_string_equal(NAMES("ctrl-"), "refused");
    assert_string_equal(NAMES("enter-a"), "refused");
    assert_string_equal(NAMES("fenter"), "refused");
    assert_string_equal(NAMES("move:1,32768"), "refused");
    assert_string_equal(NAMES(""), "refused");
    assert_string_equal(TEXT("caf\xc3\xa9"), "refused");
}

TEST(a_ring_that_fills_has_room_for_the_releases)
{
    room = 5;
    assert_string_equal(NAMES("a\0ctrl-b"), "+04-04+e0");
    room -= exchange.event_count;
    assert_string_equal(ask(VIEWER_LET_GO, "", 0), "-e0");
    room = 3;
    assert_string_equal(NAMES("click\0click"), "[1 0 0 0][0 0 0 0]");
    room = INPUT_EVENTS;
    assert_string_equal(ask(VIEWER_LET_GO, "", 0), "");
}

TEST(a_guest_without_a_keyboard_gets_all_bytes_but_the_terminals_size)
{
    exchange.has_display = false;
    assert_string_equal(BYTES("R\033[1;2R\033[24;8"), "R\033[1;2R");
    assert_string_equal(BYTES("0R\xe9\033\033[A\033[123456789012345;2R\033"),
                        "\xe9\033\033[A\033[123456789012345;2R");
    assert_string_equal(BYTES(""), "\033");
    assert_string_equal(CODES("\x2a\x1e\x9e\xaa\xe0\x48"), "A\033[A");
}

static void update_monitor(void)
{
    while (!program_serve(VIEWER_UPDATE_MONITOR, &exchange))
        continue;
}

/* 8 by 4 pixels of 256 colours, where colour 1 is red and 2 is blue. */
static void set_mode(void)
{
    exchange = (struct viewer_exchange){
        .is_running = true,
        .has_display = true,
        .monitor = {0, sizeof(monitor[0]), WIDTH, HEIGHT, 16, EPHOR_SCREEN_PIXELS,
                    .colours = {{11, 5}, {5, 6}, {0, 5}}},
        .monitor_memory = monitor,
        .registers =
            {
                .crtc.at = {[VGA_CR_HORIZONTAL_END] = 1,
                            [VGA_CR_VERTICAL_END] = 3,
                            [VGA_CR_OFFSET] = 1,
                            [VGA_CR_MODE_CONTROL] = VGA_CONTROL_NO_CGA_BANKS,
                            [VGA_CR_LINE_COMPARE] = UINT8_MAX},
                .graphics = {[VGA_GR_MODE] = VGA_MODE_256_COLOR,
                             [VGA_GR_MISCELLANEOUS] = VGA_MISC_GRAPHICS},
                .attribute_index = VGA_INDEX_SHOWS,
                .pel_mask = UINT8_MAX,
                .dac = {[1] = {63, 0, 0}, [2] = {0, 0, 63}},
            },
    };
    memset(video, 0, sizeof(video));
}

TEST(the_monitor_shows_a_picture_enlarged_and_only_changes_are_drawn)
{
    set_mode();
    video[0] = 1;
    video[31] = 2;
    update_monitor();
    assert_true(monitor[0][0] == 0xf800 && monitor[7][7] == 0xf800 && monitor[8][8] == 0);
    assert_int_equal(monitor[HEIGHT - 1][WIDTH - 1], 0x001f);

    monitor[0][0] = 1;
    video[31] = 1;
    update_monitor();
    assert_true(monitor[0][0] == 1 && monitor[HEIGHT - 1][WIDTH - 1] == 0xf800);
    exchange.registers.dac[1][1] = 63;
    update_monitor();
    assert_int_equal(monitor[0][0], 0xffe0);
}

TEST(a_split_screen_shows_the_start_of_memory_below_a_panned_page)
{
    set_mode();
    exchange.registers.crtc.at[VGA_CR_START_HIGH] = 1;
    exchange.registers.crtc.at[VGA_CR_LINE_COMPARE] = 1;
    exchange.registers.attribute[VGA_AR_PANNING] = 2;
    exchange.registers.attribute[VGA_AR_MODE_CONTROL] = VGA_ATTRIBUTE_PAN_TOP_ONLY;
    video[0] = 1;
    video[256 * VGA_PLANES + 1] = 2;
    update_monitor();
    assert_true(monitor[0][0] == 0x001f && monitor[8][0] == 0 && monitor[16][0] == 0xf800);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_terminals_bytes_become_keys),
        cmocka_unit_test(a_sequence_may_come_in_pieces_and_a_lone_escape_is_a_key),
        cmocka_unit_test(scan_codes_keep_their_presses_and_releases),
        cmocka_unit_test(keys_have_names),
        cmocka_unit_test(one_wrong_word_presses_nothing),
        cmocka_unit_test(a_ring_that_fills_has_room_for_the_releases),
        cmocka_unit_test(a_guest_without_a_keyboard_gets_all_bytes_but_the_terminals_size),
        cmocka_unit_test(the_monitor_shows_a_picture_enlarged_and_only_changes_are_drawn),
        cmocka_unit_test(a_split_screen_shows_the_start_of_memory_below_a_panned_page),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
