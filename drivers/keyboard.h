/* The PS/2 keyboard, with the US layout, as the bytes that a terminal would send. */
#pragma once

#include "drivers/keymap.h"

#define KEYBOARD_IRQ 1

/* Private. */
struct keyboard {
    bool present;
    struct keymap keymap;
};

/* Enables the keyboard and its interrupt. False if the machine has no PS/2 controller. */
bool keyboard_init(struct keyboard *keyboard);

/*
 * Takes what was typed, without waiting, and returns how many bytes. The next interrupt comes only
 * after a call that returned less than `size`.
 */
size_t keyboard_read(struct keyboard *keyboard, char *buffer, size_t size);
