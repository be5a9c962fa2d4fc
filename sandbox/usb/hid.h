/* A keyboard's reports in the boot protocol (HID 1.11, appendix B), as scan codes of set 1. */
#pragma once

#include "lib/ring.h"

#define HID_KEYS 6

/*
 * A USB keyboard does not repeat a key that is held, so that is done here. The delay is counted in
 * periods, so that a pause of the whole machine does not make a short press a long one.
 */
#define HID_REPEAT_MS     33
#define HID_DELAY_PERIODS 15

struct hid_report {
    uint8_t modifiers;
    uint8_t reserved;
    uint8_t keys[HID_KEYS];
};

/* A zeroed keyboard has no key down. */
struct hid_keyboard {
    struct hid_report last;
    uint8_t repeating; /* the usage of a key, or 0 */
    uint8_t periods;   /* that it has been held, up to HID_DELAY_PERIODS */
    uint64_t repeat_time;
};

/* Takes a report, which may be any bytes. A key whose codes do not fit into `typed` is lost. */
void hid_take_report(struct hid_keyboard *keyboard, const uint8_t *bytes, size_t size,
                     uint64_t now_ms, struct ring *typed);

/* Repeats the held key if a repeat is due. Returns when to call this again, or NEVER. */
uint64_t hid_repeat(struct hid_keyboard *keyboard, uint64_t now_ms, struct ring *typed);
