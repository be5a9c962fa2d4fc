/* Reads keys from the bytes of a terminal, with the sequences of xterm, VT100 and Linux's console.
 */
#include "lib/ascii.h"
#include "sandbox/viewer/events.h"
#include "sandbox/viewer/show.h"
#include "sandbox/viewer/type.h"

/* A sequence's second parameter is 1 plus these. */
#define WITH_SHIFT   1U
#define WITH_ALT     2U
#define WITH_CONTROL 4U

enum state {
    IN_TEXT,
    AFTER_ESCAPE,
    IN_SEQUENCE,    /* after ESC [ or ESC O */
    IN_LINUX_F_KEY, /* after ESC [ [ */
};

static enum state state;
static unsigned parameters[2];
static unsigned parameter_index;
static bool after_return;

/* The key of ESC [ number ~. */
static uint8_t numbered_key(unsigned number)
{
    static const uint8_t keys[] = {
        [1] = USAGE_HOME, USAGE_INSERT,        USAGE_DELETE,         USAGE_END,
        USAGE_PAGE_UP,    USAGE_PAGE_DOWN,     USAGE_HOME,           USAGE_END,
        [11] = USAGE_F1,  USAGE_F1 + 1,        USAGE_F1 + 2,         USAGE_F1 + 3,
        USAGE_F1 + 4,     [17] = USAGE_F1 + 5, USAGE_F1 + 6,         USAGE_F1 + 7,
        USAGE_F1 + 8,     USAGE_F1 + 9,        [23] = USAGE_F1 + 10, USAGE_F1 + 11,
    };

    return number < ARRAY_SIZE(keys) ? keys[number] : 0;
}

static uint8_t lettered_key(uint8_t letter)
{
    static const uint8_t keys[] = {
        ['A'] = USAGE_UP,     ['B'] = USAGE_DOWN,   ['C'] = USAGE_RIGHT, ['D'] = USAGE_LEFT,
        ['F'] = USAGE_END,    ['H'] = USAGE_HOME,   ['P'] = USAGE_F1,    ['Q'] = USAGE_F1 + 1,
        ['R'] = USAGE_F1 + 2, ['S'] = USAGE_F1 + 3, ['Z'] = USAGE_TAB,
    };

    return letter < ARRAY_SIZE(keys) ? keys[letter] : 0;
}

static void end_sequence(uint8_t final)
{
    unsigned with = parameters[1] ? parameters[1] - 1 : 0;
    struct stroke stroke = {
        final == '~' ? numbered_key(parameters[0]) : lettered_key(final),
        (uint8_t)((with & WITH_SHIFT || final == 'Z' ? MODIFIER_SHIFT : 0) |
                  (with & WITH_ALT ? MODIFIER_ALT : 0) |
                  (with & WITH_CONTROL ? MODIFIER_CONTROL : 0)),
    };

    if (final == 'R' && terminal_take_size(parameters[0], parameters[1]))
        return;
    if (stroke.usage)
        events_strike(stroke);
}

static enum state take_in_sequence(uint8_t byte)
{
    unsigned *parameter = &parameters[parameter_index];

    if (byte == '[')
        return IN_LINUX_F_KEY;
    if (byte >= '@') {
        end_sequence(byte);
        return IN_TEXT;
    }
    if (byte >= '0' && byte <= '9')
        *parameter = (unsigned)min_u64(*parameter * 10 + byte - '0', UINT16_MAX);
    else if (byte == ';')
        parameter_index = 1;
    return IN_SEQUENCE;
}

/* A terminal sends Escape before a key that is pressed with Alt. */
static enum state take_after_escape(uint8_t byte)
{
    struct stroke stroke = events_stroke_of(byte);

    parameters[0] = parameters[1] = parameter_index = 0;
    if (byte == '[' || byte == 'O')
        return IN_SEQUENCE;
    stroke.modifiers |= MODIFIER_ALT;
    if (stroke.usage)
        events_strike(stroke);
    return IN_TEXT;
}

static void give_up_sequence(void)
{
    if (state == AFTER_ESCAPE)
        events_strike((struct stroke){USAGE_ESCAPE, 0});
    state = IN_TEXT;
}

static void take(uint8_t byte)
{
    if (byte < ' ')
        give_up_sequence();
    if (byte == ASCII_ESCAPE) {
        state = AFTER_ESCAPE;
    } else if (state == AFTER_ESCAPE) {
        state = take_after_escape(byte);
    } else if (state == IN_SEQUENCE) {
        state = take_in_sequence(byte);
    } else if (state == IN_LINUX_F_KEY) {
        events_strike((struct stroke){byte >= 'A' && byte <= 'E' ? USAGE_F1 + byte - 'A' : 0, 0});
        state = IN_TEXT;
    } else if (byte != '\n' || !after_return) {
        events_strike(events_stroke_of(byte));
    }
    after_return = byte == '\r';
}

void type_bytes(const uint8_t *bytes, size_t count)
{
    if (count == 0)
        give_up_sequence();
    for (size_t i = 0; i < count; i++)
        take(bytes[i]);
}
