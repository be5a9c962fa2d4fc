/* The codes that a PS/2 keyboard sends for its keys, which are named by their USB HID usages. */
#pragma once

#include "device-model/ps2/queue.h"

#define USAGE_FIRST_MODIFIER                                                                       \
    0xe0 /* Control, Shift, Alt and GUI: four on the left, then the right */

/*
 * Adds the key's make or break code in set 2 to an empty queue. Some keys have none. `modifiers`
 * has a bit for each usage from USAGE_FIRST_MODIFIER on that is held down.
 */
void scan_codes_put(struct ps2_queue *queue, uint8_t usage, bool pressed, uint8_t modifiers);

/* Takes one or two bytes of set 2 from a queue that is not empty, and returns their byte of set 1.
 */
uint8_t scan_codes_translate(struct ps2_queue *queue);
