/* Turns a USB keyboard's reports into the scan codes that a PS/2 keyboard would have sent. */
#include "sandbox/usb/hid.h"

#include "drivers/key_codes.h"
#include "drivers/keymap.h"
#include "lib/string.h"

#define MODIFIERS 8

/* Sends a key's press or release. Returns whether it has a code. */
static bool send(uint8_t usage, bool down, struct ring *typed)
{
    uint8_t code = key_code_of_usage(usage);
    uint8_t bytes[] = {KEYMAP_EXTENDED,
                       (uint8_t)((code & ~KEY_CODE_EXTENDED) | (down ? 0 : KEYMAP_RELEASED))};
    size_t count = code & KEY_CODE_EXTENDED ? 2 : 1;

    if (code != 0 && count <= ring_free(typed))
        ring_put(typed, bytes + sizeof(bytes) - count, count);
    return code != 0;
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
            send(before[i], false, typed);
    }
    for (size_t i = 0; i < HID_KEYS; i++) {
        if (!is_among(keys[i], before, HID_KEYS) && !is_among(keys[i], keys, i) &&
            send(keys[i], true, typed)) {
            keyboard->repeating = keys[i];
            keyboard->periods = 0;
            keyboard->repeat_time = now_ms + HID_REPEAT_MS;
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
    for (unsigned bit = 0; bit < MODIFIERS; bit++) {
        if ((report.modifiers ^ keyboard->last.modifiers) & BIT(bit))
            send((uint8_t)(KEY_FIRST_MODIFIER + bit), report.modifiers & BIT(bit), typed);
    }
    keyboard->last.modifiers = report.modifiers;
    /*
     * Keep the old keys after an error report, so that they are not typed again when they reappear.
     */
    if (report.keys[0] != 0 && report.keys[0] < KEY_FIRST_USAGE)
        keyboard->repeating = 0;
    else
        take_keys(keyboard, report.keys, now_ms, typed);
}

uint64_t hid_repeat(struct hid_keyboard *keyboard, uint64_t now_ms, struct ring *typed)
{
    if (!keyboard->repeating)
        return NEVER;
    if (now_ms >= keyboard->repeat_time) {
        if (keyboard->periods < HID_DELAY_PERIODS)
            keyboard->periods++;
        if (keyboard->periods == HID_DELAY_PERIODS)
            send(keyboard->repeating, true, typed);
        keyboard->repeat_time = now_ms + HID_REPEAT_MS;
    }
    return keyboard->repeat_time;
}
