/* The keyboard's commands and keys. */
#include "device-model/ps2/keyboard.h"

#include "device-model/ps2/scan_codes.h"

#define ID_FIRST  0xab
#define ID_SECOND 0x83
#define ALL_LEDS  0x07U

#define QUERY_SET   0
#define DEFAULT_SET 2

#define TYPEMATIC_DEFAULT 0x2b /* 10.9 a second, after 500 ms */

static void reply(struct ps2_keyboard *keyboard, uint8_t byte)
{
    ps2_queue_put(&keyboard->replies, byte);
}

static void restart(struct ps2_keyboard *keyboard, bool is_scanning)
{
    keyboard->codes.count = 0;
    keyboard->is_scanning = is_scanning;
}

void ps2_keyboard_init(struct ps2_keyboard *keyboard)
{
    *keyboard = (struct ps2_keyboard){
        .last_sent = PS2_SELF_TEST_PASSED,
        .set = DEFAULT_SET,
        .typematic = TYPEMATIC_DEFAULT,
        .is_scanning = true,
    };
}

static void take_argument(struct ps2_keyboard *keyboard, uint8_t command, uint8_t argument)
{
    if (command == KEYBOARD_SELECT_SET && argument > DEFAULT_SET) {
        reply(keyboard, PS2_RESEND);
        return;
    }
    reply(keyboard, PS2_ACK);
    if (command == KEYBOARD_SET_LEDS) {
        keyboard->leds = argument & ALL_LEDS;
    } else if (command == KEYBOARD_SET_TYPEMATIC) {
        keyboard->typematic = argument;
    } else if (argument == QUERY_SET) {
        reply(keyboard, keyboard->set);
    } else {
        keyboard->set = argument;
        restart(keyboard, keyboard->is_scanning);
    }
}

static void obey(struct ps2_keyboard *keyboard, uint8_t command)
{
    switch (command) {
    case KEYBOARD_SET_LEDS:
    case KEYBOARD_SELECT_SET:
    case KEYBOARD_SET_TYPEMATIC:
        keyboard->command = command;
        reply(keyboard, PS2_ACK);
        break;
    case KEYBOARD_ECHO:
        reply(keyboard, KEYBOARD_ECHO);
        break;
    case KEYBOARD_IDENTIFY:
        reply(keyboard, PS2_ACK);
        reply(keyboard, ID_FIRST);
        reply(keyboard, ID_SECOND);
        break;
    case KEYBOARD_ENABLE:
        keyboard->is_scanning = true;
        reply(keyboard, PS2_ACK);
        break;
    case KEYBOARD_DISABLE:
    case KEYBOARD_SET_DEFAULTS:
        keyboard->typematic = TYPEMATIC_DEFAULT;
        restart(keyboard, command == KEYBOARD_SET_DEFAULTS);
        reply(keyboard, PS2_ACK);
        break;
    case KEYBOARD_FIRST_FOR_SET_3 ... KEYBOARD_LAST_FOR_SET_3:
        reply(keyboard, PS2_ACK);
        break;
    case KEYBOARD_RESET:
        ps2_keyboard_init(keyboard);
        reply(keyboard, PS2_ACK);
        reply(keyboard, PS2_SELF_TEST_PASSED);
        break;
    default:
        reply(keyboard, PS2_RESEND);
    }
}

void ps2_keyboard_receive(struct ps2_keyboard *keyboard, uint8_t byte)
{
    uint8_t waiting = keyboard->command;

    if (byte == PS2_RESEND) {
        struct ps2_queue rest = keyboard->replies;

        keyboard->replies.count = 0;
        reply(keyboard, keyboard->last_sent);
        while (rest.count)
            reply(keyboard, ps2_queue_take(&rest));
        return;
    }
    keyboard->command = 0;
    /* A command in the place of an argument ends the one that waits. */
    if (waiting && byte < KEYBOARD_SET_LEDS)
        take_argument(keyboard, waiting, byte);
    else
        obey(keyboard, byte);
}

struct ps2_queue *ps2_keyboard_output(struct ps2_keyboard *keyboard)
{
    return keyboard->replies.count || keyboard->command ? &keyboard->replies : &keyboard->codes;
}

bool ps2_keyboard_is_ready(const struct ps2_keyboard *keyboard)
{
    return keyboard->is_scanning && !keyboard->command && !keyboard->replies.count &&
           !keyboard->codes.count;
}

void ps2_keyboard_move_key(struct ps2_keyboard *keyboard, uint8_t usage, bool pressed)
{
    uint8_t bit = (uint8_t)BIT(usage % 8);
    struct ps2_queue codes = {0};

    if (pressed)
        keyboard->held[usage / 8] |= bit;
    else
        keyboard->held[usage / 8] &= (uint8_t)~bit;
    scan_codes_put(&codes, usage, pressed, keyboard->held[USAGE_FIRST_MODIFIER / 8]);
    while (codes.count) {
        ps2_queue_put(&keyboard->codes, keyboard->set == DEFAULT_SET
                                            ? ps2_queue_take(&codes)
                                            : scan_codes_translate(&codes));
    }
}

uint8_t ps2_keyboard_held_key(const struct ps2_keyboard *keyboard)
{
    for (unsigned usage = 1; usage <= UINT8_MAX; usage++) {
        if (keyboard->held[usage / 8] & BIT(usage % 8))
            return (uint8_t)usage;
    }
    return 0;
}
