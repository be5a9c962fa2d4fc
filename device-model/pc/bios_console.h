/*
 * The ports through which SeaBIOS's serial console reaches the UART. At each timer tick SeaBIOS
 * reads all that the UART has, and drops what its buffer of keys has no room for. These ports show
 * it only as much as fits. A guest's own driver uses the UART itself, and is not slowed.
 */
#pragma once

#include "device-model/pc/device.h"

/* How long input must lie unread before the BIOS may take it from a guest's own driver. */
#define BIOS_CONSOLE_PATIENCE_MS 3000

/* Nothing here is saved: a restore at worst lets a few more keys through at one tick. */
struct bios_console {
    struct device device;
    uint8_t given;        /* bytes since SeaBIOS was last told that there are no more */
    uint8_t after_escape; /* how many more bytes may belong to a key's escape sequence */
    bool gave_escape;     /* since the last rest */
    bool has_lost_patience;
    uint64_t rests_until;   /* this and the next are TSC values */
    uint64_t waiting_since; /* 0 while the UART has no input */
};

extern const struct device_type bios_console_type;
