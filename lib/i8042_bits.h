/* The PS/2 controller's ports, commands and bits. */
#pragma once

#include "lib/base.h"

#define I8042_DATA    0x60
#define I8042_STATUS  0x64
#define I8042_COMMAND 0x64

#define PS2_KEYBOARD_IRQ 1
#define PS2_MOUSE_IRQ    12

/* The status. It also shows I8042_SYSTEM_FLAG. */
#define I8042_OUTPUT_FULL 0x01U
#define I8042_INPUT_FULL  0x02U
#define I8042_WAS_COMMAND 0x08U
#define I8042_NOT_LOCKED  0x10U
#define I8042_FROM_MOUSE  0x20U

/* The configuration, which is the first byte of the controller's RAM. */
#define I8042_KEYBOARD_IRQ 0x01U
#define I8042_MOUSE_IRQ    0x02U
#define I8042_SYSTEM_FLAG  0x04U
#define I8042_KEYBOARD_OFF 0x10U
#define I8042_MOUSE_OFF    0x20U
#define I8042_TRANSLATE    0x40U

#define I8042_RAM_SIZE 32

enum i8042_command {
    I8042_READ_CONFIG = 0x20, /* this and the next, plus an offset, reach the rest of the RAM */
    I8042_WRITE_CONFIG = 0x60,
    I8042_TEST_PASSWORD = 0xa4,
    I8042_DISABLE_MOUSE = 0xa7,
    I8042_ENABLE_MOUSE = 0xa8,
    I8042_TEST_MOUSE = 0xa9,
    I8042_SELF_TEST = 0xaa,
    I8042_TEST_KEYBOARD = 0xab,
    I8042_DISABLE_KEYBOARD = 0xad,
    I8042_ENABLE_KEYBOARD = 0xae,
    I8042_READ_INPUT_PORT = 0xc0,
    I8042_READ_OUTPUT_PORT = 0xd0,
    I8042_WRITE_OUTPUT_PORT = 0xd1,
    I8042_LOOP_KEYBOARD = 0xd2,
    I8042_LOOP_MOUSE = 0xd3,
    I8042_WRITE_MOUSE = 0xd4,
    I8042_READ_TEST_INPUTS = 0xe0,
    I8042_PULSE = 0xf0, /* pulses those of the four lowest outputs whose bits are clear */
};

#define I8042_SELF_TEST_PASSED 0x55
#define I8042_NOT_RESET        0x01U /* in the output port */

static inline bool i8042_pulses_reset(uint8_t command)
{
    return command >= I8042_PULSE && !(command & I8042_NOT_RESET);
}
