/* Turns a USB keyboard's reports into the scan codes that a PS/2 keyboard would have sent. */
#include "sandbox/usb/hid.h"

#include "lib/string.h"

/* Usages below this one report errors, such as too many keys at once. */
#define FIRST_KEY 0x04

#define EXTENDED 0x80U /* in the tables below: send KEYMAP_EXTENDED first */

/* By usage, from FIRST_KEY on (HID Usage Tables, chapter 10). 0 is a key that types nothing. */
static const uint8_t key_codes[] = {
    /* A to Z */
    0x1e, 0x30, 0x2e, 0x20, 0x12, 0x21, 0x22, 0x23, 0x17, 0x24, 0x25, 0x26, 0x32, 0x31, 0x18, 0x19,
    0x10, 0x13, 0x1f, 0x14, 0x16, 0x2f, 0x11, 0x2d, 0x15, 0x2c,
    /* 1 to 9, 0 */
    0x02, 0x03, 0x04, 0x05, 0x06, 0x07, 0x08, 0x09, 0x0a, 0x0b,
    /* Enter, Escape, Backspace, Tab, space */
    0x1c, 0x01, 0x0e, 0x0f, 0x39,
    /* - = [ ] \, the key in that place outside the US, ; ' ` , . / and Caps Lock */
    0x0c, 0x0d, 0x1a, 0x1b, 0x2b, 0x2b, 0x27, 0x28, 0x29, 0x33, 0x34, 0x35, 0x3a,
    /* F1 to F12, Print Screen, Scroll Lock, Pause */
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    /* Insert, Home, Page Up, Delete, End, Page Down */
    EXTENDED | 0x52, EXTENDED | 0x47, EXTENDED | 0x49, EXTENDED | 0x53, EXTENDED | 0x4f,
    EXTENDED | 0x51,
    /* right, left, down, up */
    EXTENDED | 0x4d, EXTENDED | 0x4b, EXTENDED | 0x50, EXTENDED | 0x48,
    /* the keypad: Num Lock, / * - +, Enter, 1 to 9, 0 and the point */
    0, EXTENDED | 0x35, 0x37, 0x4a, 0x4e, EXTENDED | 0x1c, 0x4f, 0x50, 0x51, 0x4b, 0x4c, 0x4d, 0x47,
    0x48, 0x49, 0x52, 0x53};

/* By bit: Control, Shift, Alt and GUI on the left, then on the right. */
static const uint8_t modifier_codes[] = {0x1d, 0x2a, 0, 0, EXTENDED | 0x1d, 0x36, 0, 0};

static uint8_t code_of(uint8_t usage)
{
    size_t index = (size_t)usage - FIRST_KEY;

    return index < ARRAY_SIZE(key_codes) ? key_codes[index] : 0;
}

/* Passes a key's press or release to the keymap. Returns whether that types anything. */
static bool send(struct hid_keyboard *keyboard, uint8_t code, bool down, struct ring *typed)
{
    char bytes[sizeof(keyboard->keymap.pending)];
    size_t count = 0;

    if (code == 0)
        return false;
    if (code & EXTENDED)
        keymap_put(&keyboard->keymap, KEYMAP_EXTENDED);
    keymap_put(&keyboard->keymap, (uint8_t)((code & ~EXTENDED) | (down ? 0 : KEYMAP_RELEASED)));
    while (count < sizeof(bytes) && keymap_get(&keyboard->keymap, &bytes[count]))
        count++;
    if (count <= ring_free(typed))
        ring_put(typed, bytes, count);
    return count > 0;
}

static bool is_among(uint8_t usage, const uint8_t *keys, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (keys[i] == usage)
            return true;
    }
    return false;
}

static void take_keys(struct hid_keyboard *keyboard, const uint8_t keys[HID_KEYS], uint64_t now_ms,
                      struct ring *typed)
{
    uint8_t *before = keyboard->last.keys;

    if (!is_among(keyboard->repeating, keys, HID_KEYS))
        keyboard->repeating = 0;
    for (size_t i = 0; i < HID_KEYS; i++) {
        if (!is_among(before[i], keys, HID_KEYS))
            send(keyboard, code_of(before[i]), false, typed);
    }
    for (size_t i = 0; i < HID_KEYS; i++) {
        if (!is_among(keys[i], before, HID_KEYS) && !is_among(keys[i], keys, i) &&
            send(keyboard, code_of(keys[i]), true, typed)) {
            keyboard->repeating = keys[i];
            keyboard->repeat_time = now_ms + HID_REPEAT_DELAY_MS;
        }
    }
    memcpy(before, keys, HID_KEYS);
}

void hid_take_report(struct hid_keyboard *keyboard, const uint8_t *bytes, size_t size,
                     uint64_t now_ms, struct ring *typed)
{
    struct hid_report report = {0};

    if (size <= offsetof(struct hid_report, keys))
        return;
    memcpy(&report, bytes, min_u64(size, sizeof(report)));
    for (unsigned bit = 0; bit < ARRAY_SIZE(modifier_codes); bit++) {
        if ((report.modifiers ^ keyboard->last.modifiers) & BIT(bit))
            send(keyboard, modifier_codes[bit], report.modifiers & BIT(bit), typed);
    }
    keyboard->last.modifiers = report.modifiers;
    /*
     * Keep the old keys after an error report, so that they are not typed again when they reappear.
     */
    if (report.keys[0] != 0 && report.keys[0] < FIRST_KEY)
        keyboard->repeating = 0;
    else
        take_keys(keyboard, report.keys, now_ms, typed);
}

uint64_t hid_repeat(struct hid_keyboard *keyboard, uint64_t now_ms, struct ring *typed)
{
    if (!keyboard->repeating)
        return NEVER;
    if (now_ms >= keyboard->repeat_time) {
        send(keyboard, code_of(keyboard->repeating), true, typed);
        keyboard->repeat_time = now_ms + HID_REPEAT_MS;
    }
    return keyboard->repeat_time;
}
