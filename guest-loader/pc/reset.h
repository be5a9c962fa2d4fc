/* The three ports through which software resets a PC. */
#pragma once

#include "lib/base.h"

#define RESET_KEYBOARD_PORT 0x64
#define RESET_FAST_PORT     0x92
#define RESET_CONTROL_PORT  0xcf9

/* In RESET_CONTROL_PORT. */
#define RESET_SYS_RST  0x02U
#define RESET_RST_CPU  0x04U
#define RESET_FULL_RST 0x08U

struct reset {
    uint8_t control;
    bool requested;
};

uint8_t reset_read(const struct reset *reset, unsigned port);
void reset_write(struct reset *reset, unsigned port, uint8_t value);
