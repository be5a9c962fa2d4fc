/* The PS/2 controller's ports and bits. */
#pragma once

#define I8042_DATA    0x60
#define I8042_STATUS  0x64
#define I8042_COMMAND 0x64

#define I8042_OUTPUT_FULL 0x01U
#define I8042_INPUT_FULL  0x02U
#define I8042_FROM_MOUSE  0x20U

#define I8042_READ_CONFIG  0x20
#define I8042_WRITE_CONFIG 0x60

#define I8042_KEYBOARD_IRQ 0x01U
#define I8042_MOUSE_IRQ    0x02U
#define I8042_KEYBOARD_OFF 0x10U
#define I8042_MOUSE_OFF    0x20U
#define I8042_TRANSLATE    0x40U
