/* A PS/2 keyboard with scan code sets 1 and 2. Keys repeat only as the input repeats them. */
#pragma once

#include "device-model/ps2/queue.h"

enum ps2_keyboard_command {
    KEYBOARD_SET_LEDS = 0xed,
    KEYBOARD_ECHO = 0xee,
    KEYBOARD_SELECT_SET = 0xf0,
    KEYBOARD_IDENTIFY = 0xf2,
    KEYBOARD_SET_TYPEMATIC = 0xf3,
    KEYBOARD_ENABLE = 0xf4,
    KEYBOARD_DISABLE = 0xf5,
    KEYBOARD_SET_DEFAULTS = 0xf6,
    KEYBOARD_FIRST_FOR_SET_3 = 0xf7,
    KEYBOARD_LAST_FOR_SET_3 = 0xfd,
    KEYBOARD_RESET = 0xff,
};

/* It is saved as it is, so its layout is fixed and any contents are safe. */
struct ps2_keyboard {
    struct ps2_queue replies;          /* sent before any scan code */
    struct ps2_queue codes;            /* of one key */
    uint8_t held[(UINT8_MAX + 1) / 8]; /* a bit for each usage */
    uint8_t command;                   /* the one that waits for its argument, or 0 */
    uint8_t last_sent;
    uint8_t set;
    uint8_t leds;
    uint8_t typematic;
    uint8_t is_scanning;
    uint8_t reserved[2];
};

void ps2_keyboard_init(struct ps2_keyboard *keyboard);

/* Takes a command or its argument. */
void ps2_keyboard_receive(struct ps2_keyboard *keyboard, uint8_t byte);

/* The queue from which its next byte comes. It may be empty. */
struct ps2_queue *ps2_keyboard_output(struct ps2_keyboard *keyboard);

/* Whether it is scanning, and has sent all that it had. */
bool ps2_keyboard_is_ready(const struct ps2_keyboard *keyboard);

/* Presses, repeats or releases a key. The keyboard must be ready. */
void ps2_keyboard_move_key(struct ps2_keyboard *keyboard, uint8_t usage, bool pressed);

/* The lowest usage that is held down, or 0. */
uint8_t ps2_keyboard_held_key(const struct ps2_keyboard *keyboard);
