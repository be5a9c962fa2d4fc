/* A guest without a keyboard gets a terminal's bytes on its serial line. */
#include "drivers/keymap.h"
#include "lib/ascii.h"
#include "lib/parse.h"
#include "sandbox/viewer/events.h"
#include "sandbox/viewer/show.h"
#include "sandbox/viewer/type.h"

/* What may yet become the terminal's report of its size, which is not for the guest. */
static char held[sizeof("\033[9999;9999R")];
static size_t held_count;

static void send(char byte)
{
    events_add((struct input_event){.kind = INPUT_BYTE, .code = (uint8_t)byte});
}

static void send_held(void)
{
    for (size_t i = 0; i < held_count; i++)
        send(held[i]);
    held_count = 0;
}

static bool take_report(void)
{
    const char *text = held;
    uint64_t rows;
    uint64_t columns;

    held[held_count] = '\0';
    if (!parse_word(&text, "\033[") || !parse_number(&text, &rows) || !parse_word(&text, ";") ||
        !parse_number(&text, &columns) || *text)
        return false;
    return terminal_take_size((unsigned)rows, (unsigned)columns);
}

static bool continues_report(char byte)
{
    if (held_count < 2)
        return held_count == 1 && byte == '[';
    return held_count < sizeof(held) - 1 && ((byte >= '0' && byte <= '9') || byte == ';');
}

void pass_bytes(const uint8_t *bytes, size_t count)
{
    if (count == 0)
        send_held();
    for (size_t i = 0; i < count; i++) {
        char byte = (char)bytes[i];

        if (byte == 'R' && take_report()) {
            held_count = 0;
            continue;
        }
        if (!continues_report(byte))
            send_held();
        if (held_count > 0 || byte == ASCII_ESCAPE)
            held[held_count++] = byte;
        else
            send(byte);
    }
}

void pass_codes(const uint8_t *codes, size_t count)
{
    static struct keymap keymap;
    char byte;

    for (size_t i = 0; i < count; i++) {
        keymap_put(&keymap, codes[i]);
        while (keymap_get(&keymap, &byte))
            send(byte);
    }
}
