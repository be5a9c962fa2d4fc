/* The US layout: from scan code set 1 to the bytes that a terminal would send. */
#include "drivers/keymap.h"

#include "lib/string.h"

#define CODE_1           0x02
#define CODE_0           0x0b
#define CODE_ENTER       0x1c
#define CODE_CONTROL     0x1d
#define CODE_LEFT_SHIFT  0x2a
#define CODE_SLASH       0x35
#define CODE_RIGHT_SHIFT 0x36
#define CODE_ALT         0x38
#define CODE_CAPS_LOCK   0x3a
#define CODE_KEYPAD      0x47

#define LEFT_SHIFT    0x01U
#define RIGHT_SHIFT   0x02U
#define LEFT_CONTROL  0x04U
#define RIGHT_CONTROL 0x08U
#define CAPS_LOCK     0x10U
#define LEFT_ALT      0x20U /* the right one is AltGr, which types characters in other layouts */
#define CONTROL_MASK  0x1f

static const char plain[] =
    "\0\0331234567890-=\177\tqwertyuiop[]\r\0asdfghjkl;'`\0\\zxcvbnm,./\0*\0 ";
static const char shifted[] =
    "\0\033!@#$%^&*()_+\177\tQWERTYUIOP{}\r\0ASDFGHJKL:\"~\0|ZXCVBNM<>?\0*\0 ";

/* From CODE_KEYPAD on. The keys beside the keypad send the same codes, extended. */
static const char keypad[] = "789-456+1230.";
static const char *const cursor_keys[sizeof(keypad) - 1] = {
    "\033[H", "\033[A", "\033[5~", "",        "\033[D",  "",        "\033[C",
    "",       "\033[F", "\033[B",  "\033[6~", "\033[2~", "\033[3~",
};

static unsigned modifier_of(uint8_t key, bool extended)
{
    if (key == CODE_CONTROL)
        return extended ? RIGHT_CONTROL : LEFT_CONTROL;
    /* Extended shifts are fakes, which keyboards wrap around the cursor keys. */
    if (extended)
        return 0;
    if (key == CODE_ALT)
        return LEFT_ALT;
    if (key == CODE_CAPS_LOCK)
        return CAPS_LOCK;
    if (key == CODE_LEFT_SHIFT)
        return LEFT_SHIFT;
    return key == CODE_RIGHT_SHIFT ? RIGHT_SHIFT : 0;
}

static void queue_character(struct keymap *keymap, uint8_t key)
{
    bool shift = keymap->modifiers & (LEFT_SHIFT | RIGHT_SHIFT);
    bool letter = plain[key] >= 'a' && plain[key] <= 'z';
    const char *layout = shift != (letter && keymap->caps_lock) ? shifted : plain;
    char character = layout[key];

    if (!character)
        return;
    if (keymap->modifiers & (LEFT_CONTROL | RIGHT_CONTROL) && character >= '@' && character <= '~')
        character &= CONTROL_MASK;
    keymap->pending[keymap->pending_count++] = character;
}

static void press_key(struct keymap *keymap, uint8_t key, bool extended)
{
    size_t keypad_index = (size_t)key - CODE_KEYPAD;

    if (keypad_index < ARRAY_SIZE(cursor_keys) && extended) {
        keymap->pending_count = (uint8_t)strlen(cursor_keys[keypad_index]);
        memcpy(keymap->pending, cursor_keys[keypad_index], keymap->pending_count);
    } else if (keypad_index < ARRAY_SIZE(cursor_keys)) {
        keymap->pending[keymap->pending_count++] = keypad[keypad_index];
    } else if (key < sizeof(plain) && (!extended || key == CODE_ENTER || key == CODE_SLASH)) {
        queue_character(keymap, key);
    }
}

static bool is_chord(const struct keymap *keymap, uint8_t key)
{
    return key >= CODE_1 && key <= CODE_0 && keymap->modifiers & LEFT_ALT &&
           keymap->modifiers & (LEFT_CONTROL | RIGHT_CONTROL);
}

char keymap_put(struct keymap *keymap, uint8_t code)
{
    uint8_t key = code & (uint8_t)~KEYMAP_RELEASED;
    bool extended = keymap->extended;
    unsigned modifier = modifier_of(key, extended);

    keymap->extended = code == KEYMAP_EXTENDED;
    if (keymap->codes_to_skip) {
        keymap->codes_to_skip--;
    } else if (code == KEYMAP_PAUSE) {
        keymap->codes_to_skip = 2;
    } else if (code & KEYMAP_RELEASED) {
        keymap->modifiers &= (uint8_t)~modifier;
    } else if (modifier) {
        /* Caps Lock repeats while it is held down, and only its first code may toggle the state. */
        keymap->caps_lock ^= modifier == CAPS_LOCK && !(keymap->modifiers & CAPS_LOCK);
        keymap->modifiers |= (uint8_t)modifier;
    } else if (is_chord(keymap, key)) {
        return plain[key];
    } else {
        press_key(keymap, key, extended);
    }
    return 0;
}

bool keymap_get(struct keymap *keymap, char *byte)
{
    if (keymap->pending_count == 0)
        return false;
    *byte = keymap->pending[0];
    memmove(keymap->pending, keymap->pending + 1, --keymap->pending_count);
    return true;
}
