/* The PS/2 keyboard, with the US layout, as the bytes that a terminal would send. */
#pragma once

#include "lib/base.h"

#define KEYBOARD_IRQ 1

/* Private. */
struct keyboard {
    bool present;
    bool extended;
    bool caps_lock;
    uint8_t modifiers;
    uint8_t codes_to_skip;
    uint8_t pending_count;
    char pending[4];
};

/* Enables the keyboard and its interrupt. False if the machine has no PS/2 controller. */
bool keyboard_init(struct keyboard *keyboard);

/*
 * Takes what was typed, without waiting, and returns how many bytes. Enter is CR, Backspace is
 * DEL, and arrows, Home, End and Delete are ANSI sequences. The next interrupt comes only after a
 * call that returned less than `size`.
 */
size_t keyboard_read(struct keyboard *keyboard, char *buffer, size_t size);
