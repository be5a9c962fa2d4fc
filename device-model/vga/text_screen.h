/*
 * The text screen of a guest without a display. Its characters are in plain RAM, so all that it
 * needs are the ports for the cursor, the start of the screen and the retrace.
 */
#pragma once

#include "device-model/pc/device.h"

struct text_screen {
    struct device device;
    uint8_t last_status;
};

extern const struct device_type text_screen_type;
