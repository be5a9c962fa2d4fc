/* The queue of input events, and the US layout. */
#include "sandbox/viewer/events.h"

#include "drivers/key_codes.h"
#include "lib/ascii.h"
#include "lib/string.h"

#define QUEUE_SIZE (8 * KIB)
#define MODIFIERS  8

/* By usage, from KEY_FIRST_USAGE on. The second backslash is a key that a US keyboard lacks. */
static const char plain[] = "abcdefghijklmnopqrstuvwxyz1234567890\r\033\177\t -=[]\\\\;'`,./";
static const char shifted[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ!@#$%^&*()\r\033\177\t _+{}||:\"~<>?";

static struct input_event queue[QUEUE_SIZE];
static unsigned added;
static unsigned taken;
static bool is_down[UINT8_MAX + 1];       /* once all events have arrived */
static bool is_known_down[UINT8_MAX + 1]; /* by the events that were handed over */
static unsigned known_down_count;
static uint8_t known_buttons; /* likewise, of the pointer */

static struct stroke find(uint8_t character, uint8_t modifiers)
{
    const char *at = character ? strchr(plain, character) : NULL;

    if (at)
        return (struct stroke){(uint8_t)(KEY_FIRST_USAGE + (at - plain)), modifiers};
    at = character ? strchr(shifted, character) : NULL;
    return at ? (struct stroke){(uint8_t)(KEY_FIRST_USAGE + (at - shifted)),
                                modifiers | MODIFIER_SHIFT}
              : (struct stroke){0};
}

struct stroke events_stroke_of(uint8_t character)
{
    struct stroke stroke = find(character, 0);
    uint8_t key = ASCII_CONTROL(character);

    if (character == '\n')
        return (struct stroke){USAGE_ENTER, 0};
    if (character == '\b')
        return (struct stroke){USAGE_BACKSPACE, 0};
    if (stroke.usage || character >= ' ')
        return stroke;
    return find((uint8_t)(key >= 'A' && key <= 'Z' ? key - 'A' + 'a' : key), MODIFIER_CONTROL);
}

void events_add(struct input_event event)
{
    if (added - taken < QUEUE_SIZE)
        queue[added++ % QUEUE_SIZE] = event;
}

void events_key(uint8_t usage, bool down)
{
    if (usage && (down || is_down[usage]))
        events_add(
            (struct input_event){.kind = down ? INPUT_KEY_DOWN : INPUT_KEY_UP, .code = usage});
    is_down[usage] = down;
}

static void hold(uint8_t modifiers, bool down)
{
    for (unsigned bit = 0; bit < MODIFIERS; bit++) {
        if (modifiers & BIT(bit))
            events_key((uint8_t)(KEY_FIRST_MODIFIER + bit), down);
    }
}

void events_strike(struct stroke stroke)
{
    hold(stroke.modifiers, true);
    events_key(stroke.usage, true);
    events_key(stroke.usage, false);
    hold(stroke.modifiers, false);
}

void events_let_go(void)
{
    taken = added;
    memcpy(is_down, is_known_down, sizeof(is_down));
    for (size_t usage = 0; usage < ARRAY_SIZE(is_down); usage++)
        events_key((uint8_t)usage, false);
    if (known_buttons)
        events_add((struct input_event){.kind = INPUT_POINTER});
}

/*
 * Takes an event only if `room` also holds the releases that are owed after it. Otherwise a key
 * would stay down in a guest whose ring is full when the viewer is closed.
 */
static bool admit(struct input_event event, uint64_t room)
{
    bool is_key = event.kind == INPUT_KEY_DOWN || event.kind == INPUT_KEY_UP;
    bool down = is_key ? event.kind == INPUT_KEY_DOWN : is_known_down[event.code];
    unsigned down_count = known_down_count + down - is_known_down[event.code];
    uint8_t buttons = event.kind == INPUT_POINTER ? event.code : known_buttons;

    if (room <= down_count + (buttons != 0))
        return false;
    is_known_down[event.code] = down;
    known_down_count = down_count;
    known_buttons = buttons;
    return true;
}

void events_hand_over(struct viewer_exchange *exchange)
{
    uint64_t room = min_u64(exchange->room, INPUT_EVENTS);

    exchange->event_count = 0;
    while (taken != added && admit(queue[taken % QUEUE_SIZE], room - exchange->event_count))
        exchange->events[exchange->event_count++] = queue[taken++ % QUEUE_SIZE];
    exchange->has_more_events = taken != added;
}
