/* The PS/2 controller, keyboard and mouse of a partition that has a display. */
#pragma once

#include "device-model/pc/device.h"
#include "device-model/ps2/i8042.h"

/* The pauses after the guest has read a scan code: until the next byte, and until the next key. */
#define PS2_BYTE_PAUSE_US 1000
#define PS2_KEY_PAUSE_US  10000

#define PS2_BIOS_PATIENCE_US 3000000 /* how long a key waits for room in the BIOS's buffer */

#define PS2_SAVED_SIZE BOARD_PIECE_SIZE(sizeof(struct i8042))

struct ps2 {
    struct device device;
    struct i8042 i8042;
    bool resets;
    bool was_read;      /* in this request, so the interrupt lines must fall */
    bool releases_keys; /* those that were down in a snapshot */
    uint16_t bios_tail; /* of the BIOS's buffer, before the last key was pressed */

    /* These are TSC values. */
    uint64_t next_byte;
    uint64_t next_key;
    uint64_t next_report;
    uint64_t patience_ends;
    uint64_t deadline; /* the earliest for which something waits, or NEVER */
};

extern const struct device_type ps2_type;
