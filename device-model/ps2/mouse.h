/* A PS/2 mouse that can become an IntelliMouse Explorer. It has no clock: its user samples it. */
#pragma once

#include "device-model/ps2/queue.h"

enum ps2_mouse_command {
    MOUSE_SCALE_1_TO_1 = 0xe6,
    MOUSE_SCALE_2_TO_1 = 0xe7,
    MOUSE_SET_RESOLUTION = 0xe8,
    MOUSE_GET_STATUS = 0xe9,
    MOUSE_SET_STREAM = 0xea,
    MOUSE_READ_DATA = 0xeb,
    MOUSE_END_WRAP = 0xec,
    MOUSE_SET_WRAP = 0xee,
    MOUSE_SET_REMOTE = 0xf0,
    MOUSE_IDENTIFY = 0xf2,
    MOUSE_SET_RATE = 0xf3,
    MOUSE_ENABLE = 0xf4,
    MOUSE_DISABLE = 0xf5,
    MOUSE_SET_DEFAULTS = 0xf6,
    MOUSE_RESET = 0xff,
};

#define MOUSE_ID_PLAIN    0
#define MOUSE_ID_WHEEL    3
#define MOUSE_ID_EXPLORER 4 /* a wheel and five buttons */

/* As the mouse reports it: right, away from the user, and the wheel towards the user. */
struct ps2_motion {
    int16_t x;
    int16_t y;
    int16_t wheel;
};

/* It is saved as it is, so its layout is fixed and any contents are safe. */
struct ps2_mouse {
    struct ps2_queue output;
    struct ps2_queue last_message; /* for PS2_RESEND */
    struct ps2_motion motion;      /* not yet reported */
    uint8_t buttons;               /* from bit 0: left, right, middle, fourth and fifth */
    uint8_t reported_buttons;
    uint8_t command; /* the one that waits for its argument, or 0 */
    uint8_t mode;    /* as in the first byte of the status */
    uint8_t wraps;   /* it echoes what it receives */
    uint8_t resolution;
    uint8_t rates[3]; /* the last three sample rates, newest first */
    uint8_t id;
};

void ps2_mouse_init(struct ps2_mouse *mouse);

/* Takes a command or its argument. */
void ps2_mouse_receive(struct ps2_mouse *mouse, uint8_t byte);

/* Adds to the motion, and sets the buttons. */
void ps2_mouse_move(struct ps2_mouse *mouse, struct ps2_motion motion, uint8_t buttons);

/* Whether it is streaming, and something has changed since its last report. */
bool ps2_mouse_has_news(const struct ps2_mouse *mouse);

/* Puts a report into its output, which must be empty. */
void ps2_mouse_report(struct ps2_mouse *mouse);

/* The time between two reports, in microseconds. */
unsigned ps2_mouse_period_us(const struct ps2_mouse *mouse);
