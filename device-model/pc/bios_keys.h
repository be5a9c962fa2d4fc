/*
 * The BIOS's buffer of keys, in the guest's memory. It holds 15, and the BIOS drops any more
 * without a word to their source. So a device that feeds it must look at how full it is.
 */
#pragma once

#include "device-model/runtime/guest.h"

#define BIOS_KEYS_POINTERS 0x41a
#define BIOS_KEYS_SLOTS    16
#define BIOS_KEYS_ENOUGH   8 /* leaves room for the keys that are on their way */

/* Offsets of two-byte slots. Without a BIOS they may be anything. */
struct bios_keys {
    uint16_t head; /* the program's end */
    uint16_t tail; /* the BIOS's end */
};

static inline struct bios_keys bios_keys_read(void)
{
    struct bios_keys keys;

    return guest_read(BIOS_KEYS_POINTERS, &keys, sizeof(keys)) ? keys : (struct bios_keys){0};
}

static inline unsigned bios_keys_waiting(struct bios_keys keys)
{
    return (uint16_t)(keys.tail - keys.head) / sizeof(uint16_t) % BIOS_KEYS_SLOTS;
}
