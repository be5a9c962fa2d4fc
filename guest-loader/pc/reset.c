/* The reset ports. Of the keyboard controller there is only the reset line. */
#include "guest-loader/pc/reset.h"

#define FAST_RESET 0x01U
#define FAST_A20   0x02U /* always on */

/* Both buffers are empty, so that the usual wait before the reset command ends. */
#define KEYBOARD_IDLE 0x1cU

/* Commands from 0xf0 up pulse the outputs whose bits are clear, and output 0 is the reset line. */
#define KEYBOARD_PULSE      0xf0U
#define KEYBOARD_RESET_LINE 0x01U

uint8_t reset_read(const struct reset *reset, unsigned port)
{
    if (port == RESET_KEYBOARD_PORT)
        return KEYBOARD_IDLE;
    return port == RESET_FAST_PORT ? FAST_A20 : reset->control;
}

void reset_write(struct reset *reset, unsigned port, uint8_t value)
{
    if (port == RESET_KEYBOARD_PORT) {
        reset->requested |= value >= KEYBOARD_PULSE && !(value & KEYBOARD_RESET_LINE);
    } else if (port == RESET_FAST_PORT) {
        reset->requested |= (value & FAST_RESET) != 0;
    } else {
        reset->control = value & (RESET_SYS_RST | RESET_FULL_RST);
        reset->requested |= (value & RESET_RST_CPU) != 0;
    }
}
