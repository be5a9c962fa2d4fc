/* The PS/2 keyboard. The controller translates whatever it sends to scan code set 1. */
#include "drivers/keyboard.h"

#include "drivers/i8042.h"
#include "lib/string.h"
#include "lib/x86.h"

#define MAX_POLLS       100000 /* a port read takes about a microsecond */
#define MAX_BACKLOG     256
#define ENABLE_SCANNING 0xf4

#define CODE_RELEASED    0x80U
#define CODE_EXTENDED    0xe0
#define CODE_PAUSE       0xe1 /* two more codes follow */
#define CODE_ENTER       0x1c
#define CODE_CONTROL     0x1d
#define CODE_LEFT_SHIFT  0x2a
#define CODE_SLASH       0x35
#define CODE_RIGHT_SHIFT 0x36
#define CODE_CAPS_LOCK   0x3a
#define CODE_KEYPAD      0x47

#define LEFT_SHIFT    0x01U
#define RIGHT_SHIFT   0x02U
#define LEFT_CONTROL  0x04U
#define RIGHT_CONTROL 0x08U
#define CAPS_LOCK     0x10U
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

static bool wait_for_status(uint8_t mask, uint8_t wanted)
{
    for (unsigned polls = 0; polls < MAX_POLLS; polls++) {
        if ((inb(I8042_STATUS) & mask) == wanted)
            return true;
    }
    return false;
}

static bool send(uint16_t port, uint8_t byte)
{
    if (!wait_for_status(I8042_INPUT_FULL, 0))
        return false;
    outb(port, byte);
    return true;
}

/* Where there is no controller the status reads as all ones, and so never empties. */
static bool drain(void)
{
    for (unsigned count = 0; count < MAX_BACKLOG; count++) {
        if (!(inb(I8042_STATUS) & I8042_OUTPUT_FULL))
            return true;
        inb(I8042_DATA);
    }
    return false;
}

bool keyboard_init(struct keyboard *keyboard)
{
    unsigned config;

    *keyboard = (struct keyboard){0};
    if (!drain() || !send(I8042_COMMAND, I8042_READ_CONFIG) ||
        !wait_for_status(I8042_OUTPUT_FULL, I8042_OUTPUT_FULL))
        return false;
    config = inb(I8042_DATA) & ~(I8042_KEYBOARD_OFF | I8042_MOUSE_IRQ);
    config |= I8042_KEYBOARD_IRQ | I8042_MOUSE_OFF | I8042_TRANSLATE;
    if (!send(I8042_COMMAND, I8042_WRITE_CONFIG) || !send(I8042_DATA, (uint8_t)config) ||
        !send(I8042_DATA, ENABLE_SCANNING))
        return false;
    /* The answer would hold the interrupt line high. A keyboard may also be plugged in later. */
    if (wait_for_status(I8042_OUTPUT_FULL, I8042_OUTPUT_FULL))
        inb(I8042_DATA);
    keyboard->present = true;
    return true;
}

static unsigned modifier_of(uint8_t key, bool extended)
{
    if (key == CODE_CONTROL)
        return extended ? RIGHT_CONTROL : LEFT_CONTROL;
    /* Extended shifts are fakes, which keyboards wrap around the cursor keys. */
    if (extended)
        return 0;
    if (key == CODE_CAPS_LOCK)
        return CAPS_LOCK;
    if (key == CODE_LEFT_SHIFT)
        return LEFT_SHIFT;
    return key == CODE_RIGHT_SHIFT ? RIGHT_SHIFT : 0;
}

static void queue_character(struct keyboard *keyboard, uint8_t key)
{
    bool shift = keyboard->modifiers & (LEFT_SHIFT | RIGHT_SHIFT);
    bool letter = plain[key] >= 'a' && plain[key] <= 'z';
    const char *layout = shift != (letter && keyboard->caps_lock) ? shifted : plain;
    char character = layout[key];

    if (!character)
        return;
    if (keyboard->modifiers & (LEFT_CONTROL | RIGHT_CONTROL) && character >= '@' &&
        character <= '~')
        character &= CONTROL_MASK;
    keyboard->pending[keyboard->pending_count++] = character;
}

static void press_key(struct keyboard *keyboard, uint8_t key, bool extended)
{
    size_t keypad_index = (size_t)key - CODE_KEYPAD;

    if (keypad_index < ARRAY_SIZE(cursor_keys) && extended) {
        keyboard->pending_count = (uint8_t)strlen(cursor_keys[keypad_index]);
        memcpy(keyboard->pending, cursor_keys[keypad_index], keyboard->pending_count);
    } else if (keypad_index < ARRAY_SIZE(cursor_keys)) {
        keyboard->pending[keyboard->pending_count++] = keypad[keypad_index];
    } else if (key < sizeof(plain) && (!extended || key == CODE_ENTER || key == CODE_SLASH)) {
        queue_character(keyboard, key);
    }
}

/* Nothing is pending when this is called. */
static void decode(struct keyboard *keyboard, uint8_t code)
{
    uint8_t key = code & (uint8_t)~CODE_RELEASED;
    bool extended = keyboard->extended;
    unsigned modifier = modifier_of(key, extended);

    keyboard->extended = code == CODE_EXTENDED;
    if (keyboard->codes_to_skip) {
        keyboard->codes_to_skip--;
    } else if (code == CODE_PAUSE) {
        keyboard->codes_to_skip = 2;
    } else if (code & CODE_RELEASED) {
        keyboard->modifiers &= (uint8_t)~modifier;
    } else if (modifier) {
        /* A key that is held down repeats. */
        keyboard->caps_lock ^= modifier == CAPS_LOCK && !(keyboard->modifiers & CAPS_LOCK);
        keyboard->modifiers |= (uint8_t)modifier;
    } else {
        press_key(keyboard, key, extended);
    }
}

static bool receive(struct keyboard *keyboard)
{
    uint8_t status = inb(I8042_STATUS);
    uint8_t code;

    if (!(status & I8042_OUTPUT_FULL))
        return false;
    code = inb(I8042_DATA);
    if (!(status & I8042_FROM_MOUSE))
        decode(keyboard, code);
    return true;
}

size_t keyboard_read(struct keyboard *keyboard, char *buffer, size_t size)
{
    unsigned idle_codes = 0;
    size_t count = 0;

    while (keyboard->present && count < size) {
        if (keyboard->pending_count) {
            buffer[count++] = keyboard->pending[0];
            memmove(keyboard->pending, keyboard->pending + 1, --keyboard->pending_count);
            idle_codes = 0;
        } else if (idle_codes++ == MAX_BACKLOG || !receive(keyboard)) {
            break;
        }
    }
    return count;
}
