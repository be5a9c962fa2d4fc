/* Reads the operands of the shell's `keys`: keys by name, the pointer's actions, or text. */
#include "lib/ascii.h"
#include "lib/parse.h"
#include "lib/string.h"
#include "sandbox/viewer/events.h"
#include "sandbox/viewer/output.h"
#include "sandbox/viewer/type.h"

#define FUNCTION_KEYS 12

#define BUTTON_LEFT   1
#define BUTTON_RIGHT  2
#define BUTTON_MIDDLE 4

struct name {
    const char *text;
    uint8_t value;
};

static const struct name modifiers[] = {
    {"ctrl", MODIFIER_CONTROL},
    {"shift", MODIFIER_SHIFT},
    {"altgr", MODIFIER_ALT_GR},
    {"alt", MODIFIER_ALT},
    {"super", MODIFIER_GUI},
    {"win", MODIFIER_GUI},
    {0},
};

static const struct name keys[] = {
    {"enter", USAGE_ENTER},
    {"ret", USAGE_ENTER},
    {"esc", USAGE_ESCAPE},
    {"backspace", USAGE_BACKSPACE},
    {"tab", USAGE_TAB},
    {"space", USAGE_SPACE},
    {"spc", USAGE_SPACE},
    {"up", USAGE_UP},
    {"down", USAGE_DOWN},
    {"left", USAGE_LEFT},
    {"right", USAGE_RIGHT},
    {"home", USAGE_HOME},
    {"end", USAGE_END},
    {"pgup", USAGE_PAGE_UP},
    {"pgdn", USAGE_PAGE_DOWN},
    {"insert", USAGE_INSERT},
    {"delete", USAGE_DELETE},
    {"del", USAGE_DELETE},
    {"print", USAGE_PRINT_SCREEN},
    {"pause", USAGE_PAUSE},
    {"menu", USAGE_MENU},
    {"capslock", USAGE_CAPS_LOCK},
    {"numlock", USAGE_NUM_LOCK},
    {"scrolllock", USAGE_SCROLL_LOCK},
    {0},
};

static const struct name buttons[] = {
    {"click", BUTTON_LEFT},
    {"right-click", BUTTON_RIGHT},
    {"middle-click", BUTTON_MIDDLE},
    {0},
};

static bool is_joint(char character)
{
    return character == '-' || character == '+';
}

/* Takes a name, in any letter case, that ends with the word or before a joint. Returns its value,
 * or 0. */
static uint8_t take_name(const char **word, const struct name *names)
{
    for (; names->text; names++) {
        size_t length = 0;

        while (names->text[length] && ((*word)[length] | ' ') == names->text[length])
            length++;
        if (!names->text[length] && (!(*word)[length] || is_joint((*word)[length]))) {
            *word += length;
            return names->value;
        }
    }
    return 0;
}

static bool read_stroke(const char *word, struct stroke *stroke)
{
    uint8_t held = 0;
    uint64_t number;

    for (uint8_t modifier; (modifier = take_name(&word, modifiers)); word++) {
        held |= modifier;
        if (!*word) {
            *stroke = (struct stroke){0, held};
            return true;
        }
    }
    *stroke = (struct stroke){0};
    if (word[0] && !word[1]) {
        /* People write Ctrl-C with a capital, and mean no Shift by it. */
        *stroke =
            events_stroke_of((uint8_t)(held && *word >= 'A' && *word <= 'Z' ? *word | ' ' : *word));
        word++;
    } else if (parse_word(&word, "f") || parse_word(&word, "F")) {
        stroke->usage = parse_number(&word, &number) && number - 1 < FUNCTION_KEYS
                            ? (uint8_t)(USAGE_F1 + number - 1)
                            : 0;
    } else {
        stroke->usage = take_name(&word, keys);
    }
    stroke->modifiers |= held;
    return stroke->usage && !*word;
}

static bool take_distance(const char **word, int16_t *distance)
{
    bool is_negative = parse_word(word, "-");
    uint64_t number;

    if (!parse_number(word, &number) || number > INT16_MAX)
        return false;
    *distance = (int16_t)(is_negative ? -(int)number : (int)number);
    return true;
}

static bool read_pointer(const char *word, struct input_event *event)
{
    *event = (struct input_event){.kind = INPUT_POINTER};
    if (parse_word(&word, "move:"))
        return take_distance(&word, &event->right) && parse_word(&word, ",") &&
               take_distance(&word, &event->down) && !*word;
    if (parse_word(&word, "wheel:"))
        return take_distance(&word, &event->wheel) && !*word;
    event->code = take_name(&word, buttons);
    return event->code && !*word;
}

static bool type_name(struct viewer_exchange *exchange, const char *word)
{
    struct input_event event;
    struct stroke stroke;

    if (read_pointer(word, &event)) {
        events_add(event);
        if (event.code)
            events_add((struct input_event){.kind = INPUT_POINTER});
    } else if (read_stroke(word, &stroke)) {
        events_strike(stroke);
    } else {
        output_print(
            exchange,
            "no key is named \"%.40s\"; name keys like a, enter, f5 or ctrl-alt-del, or add --text",
            word);
        return false;
    }
    return true;
}

bool type_names(struct viewer_exchange *exchange)
{
    const char *words = (const char *)exchange->keys;

    for (const char *word = words; word < words + exchange->key_count; word += strlen(word) + 1) {
        if (!type_name(exchange, word)) {
            events_let_go();
            return false;
        }
    }
    return true;
}

bool type_text(struct viewer_exchange *exchange)
{
    for (size_t i = 0; i + 1 < exchange->key_count; i++) {
        struct stroke stroke = events_stroke_of(exchange->keys[i] ? exchange->keys[i] : ' ');

        if (!stroke.usage) {
            output_print(exchange, "the text has a character that is not on a US keyboard");
            events_let_go();
            return false;
        }
        events_strike(stroke);
    }
    return true;
}
