/* The keyboard controller, with a keyboard and a mouse on its two ports. It has no clock. */
#pragma once

#include "device-model/ps2/keyboard.h"
#include "device-model/ps2/mouse.h"
#include "lib/i8042_bits.h"

/* Where a byte for the guest has come from. */
enum i8042_source {
    I8042_NOTHING,
    I8042_KEYBOARD_REPLY, /* or the controller's own */
    I8042_SCAN_CODE,
    I8042_MOUSE,
};

struct i8042_output {
    uint8_t source;
    uint8_t byte;
};

/* It is saved as it is, so its layout is fixed and any contents are safe. */
struct i8042 {
    struct ps2_mouse mouse;
    struct ps2_keyboard keyboard;
    /* The output buffer. A reply of the controller's goes first, and so overwrites no key. */
    struct i8042_output reply;
    struct i8042_output received;
    uint8_t last_read;
    uint8_t command; /* the one that waits for its argument, or 0 */
    uint8_t last_write_was_command;
    uint8_t output_port;
    uint8_t ram[I8042_RAM_SIZE]; /* the first byte is the configuration */
};

/* As a BIOS leaves it: the keyboard interrupts and is translated, and the mouse is off. */
void i8042_init(struct i8042 *i8042);

uint8_t i8042_status(const struct i8042 *i8042);

/* Empties the output buffer. If that was empty, the last byte comes again, from I8042_NOTHING. */
struct i8042_output i8042_read(struct i8042 *i8042);

/* Each returns whether the PC is to be reset. */
bool i8042_write_command(struct i8042 *i8042, uint8_t command);
bool i8042_write_data(struct i8042 *i8042, uint8_t byte);

/* Which device's byte could go into the output buffer now. */
enum i8042_source i8042_next_source(struct i8042 *i8042);

/* Moves that byte there. */
void i8042_receive(struct i8042 *i8042);

/* A bit for each interrupt line that is high. */
uint32_t i8042_lines(const struct i8042 *i8042);

static inline uint8_t i8042_config(const struct i8042 *i8042)
{
    return i8042->ram[0];
}
