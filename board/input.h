/* What the user types and points at, on its way from the loader to a guest's PS/2 devices. */
#pragma once

#include "lib/base.h"

#define INPUT_EVENTS 64 /* a power of two */

enum input_kind {
    INPUT_KEY_DOWN, /* for a key that is down already, this is a repetition */
    INPUT_KEY_UP,
    INPUT_POINTER,
    INPUT_BYTE, /* for the serial line of a guest without a display; never in its ring */
};

struct input_event {
    uint8_t kind;
    /*
     * A key's usage on the keyboard page of the USB HID Usage Tables. For the pointer, the buttons
     * that are down: left, right, middle, fourth and fifth, from bit 0.
     */
    uint8_t code;
    int16_t right; /* how far the pointer has moved, and its wheel has turned towards the user */
    int16_t down;
    int16_t wheel;
};

/* A ring. Both counts run freely, and are atomic. The loader posts work after adding events. */
struct board_input {
    uint32_t added; /* by the loader */
    uint32_t taken; /* by the model */
    struct input_event events[INPUT_EVENTS];
};
