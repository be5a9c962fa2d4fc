/* Reads keys from the scan codes of a real keyboard. */
#include "drivers/key_codes.h"
#include "drivers/keymap.h"
#include "sandbox/viewer/events.h"
#include "sandbox/viewer/type.h"

#define CODE_SYSRQ  0x54 /* Print Screen with Alt */
#define PAUSE_CODES 2

void type_codes(const uint8_t *codes, size_t count)
{
    static bool is_extended;
    static unsigned pause_codes_left;

    for (size_t i = 0; i < count; i++) {
        uint8_t key =
            (uint8_t)((codes[i] & ~KEYMAP_RELEASED) | (is_extended ? KEY_CODE_EXTENDED : 0));
        bool down = !(codes[i] & KEYMAP_RELEASED);

        is_extended = codes[i] == KEYMAP_EXTENDED;
        if (codes[i] == KEYMAP_PAUSE)
            pause_codes_left = PAUSE_CODES;
        else if (pause_codes_left > 0 && --pause_codes_left == 0)
            events_key(USAGE_PAUSE, down);
        else if (!is_extended && pause_codes_left == 0)
            events_key(key == CODE_SYSRQ ? USAGE_PRINT_SCREEN : key_usage_of_code(key), down);
    }
}
