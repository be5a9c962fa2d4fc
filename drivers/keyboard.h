/* The PS/2 keyboard, as scan codes of set 1. */
#pragma once

#include "lib/base.h"

#define KEYBOARD_IRQ 1

/* Enables the keyboard and its interrupt. False if the machine has no PS/2 controller. */
bool keyboard_init(void);

/*
 * Takes the codes that have come, without waiting, and returns how many. The next interrupt comes
 * only after a call that returned less than `size`. Only after keyboard_init() has succeeded.
 */
size_t keyboard_read(uint8_t *codes, size_t size);
