/* The input events that wait for room in the guest's ring. Keys are those of a US keyboard. */
#pragma once

#include "sandbox/api/viewer.h"

/* A set of modifiers has a bit for each usage from KEY_FIRST_MODIFIER on. */
#define MODIFIER_CONTROL 0x01U
#define MODIFIER_SHIFT   0x02U
#define MODIFIER_ALT     0x04U
#define MODIFIER_GUI     0x08U
#define MODIFIER_ALT_GR  0x40U

enum usage {
    USAGE_ENTER = 0x28,
    USAGE_ESCAPE,
    USAGE_BACKSPACE,
    USAGE_TAB,
    USAGE_SPACE,
    USAGE_CAPS_LOCK = 0x39,
    USAGE_F1,
    USAGE_PRINT_SCREEN = 0x46,
    USAGE_SCROLL_LOCK,
    USAGE_PAUSE,
    USAGE_INSERT,
    USAGE_HOME,
    USAGE_PAGE_UP,
    USAGE_DELETE,
    USAGE_END,
    USAGE_PAGE_DOWN,
    USAGE_RIGHT,
    USAGE_LEFT,
    USAGE_DOWN,
    USAGE_UP,
    USAGE_NUM_LOCK,
    USAGE_MENU = 0x65,
};

/* A key, and the modifiers that are held while it is pressed. Either may be 0. */
struct stroke {
    uint8_t usage;
    uint8_t modifiers;
};

/* What types an ASCII character, control characters included. Its usage is 0 if nothing does. */
struct stroke events_stroke_of(uint8_t character);

/* There is room for all the events that the keys of one request make. */
void events_add(struct input_event event);
void events_strike(struct stroke stroke);

/* The release of a key that is not down is dropped. */
void events_key(uint8_t usage, bool down);

/* Drops the events that wait, and releases every key and button that the guest knows to be down. */
void events_let_go(void);

void events_hand_over(struct viewer_exchange *exchange);
