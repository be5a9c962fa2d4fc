/* The keys and the pointer of a remote client. */
#include "drivers/key_codes.h"
#include "drivers/keymap.h"
#include "formats/protocol.h"
#include "lib/string.h"
#include "sandbox/viewer/events.h"
#include "sandbox/viewer/type.h"

static void pass_key(uint8_t usage, bool down)
{
    uint8_t code = key_code_of_usage(usage);
    const uint8_t codes[] = {KEYMAP_EXTENDED,
                             (uint8_t)((code & ~KEY_CODE_EXTENDED) | (down ? 0 : KEYMAP_RELEASED))};

    if (code & KEY_CODE_EXTENDED)
        pass_codes(codes, 2);
    else if (code)
        pass_codes(codes + 1, 1);
}

void type_events(const struct viewer_exchange *exchange)
{
    struct pixels_event event;

    for (size_t at = 0; at + sizeof(event) <= exchange->key_count; at += sizeof(event)) {
        memcpy(&event, exchange->keys + at, sizeof(event));
        if (event.kind == PIXELS_KEY_DOWN || event.kind == PIXELS_KEY_UP)
            (exchange->has_display ? events_key : pass_key)(event.code,
                                                            event.kind == PIXELS_KEY_DOWN);
        else if (event.kind == PIXELS_POINTER && exchange->has_display)
            events_add((struct input_event){INPUT_POINTER, event.code, event.right, event.down,
                                            event.wheel});
    }
}
