/* Tells a client's bytes from the user's keys. */
#include "guest-loader/console/knock.h"

#include "lib/keys.h"

static const char knock[] = PROTOCOL_KNOCK;

uint32_t knock_connection;
struct ring knock_input;

static size_t matched; /* so many of the last bytes are the start of a knock */

static void pass_line(void)
{
    knock_connection++;
    knock_input.read = knock_input.written;
}

/*
 * The knock begins with Ctrl-], which the user also types, so that byte is never held back. Nobody
 * types the second, so the others can wait until it is clear what they are.
 */
void knock_sort(char byte, struct ring *keys)
{
    if (knock_has_line()) {
        if (byte == KEY_DETACH || byte == '\r')
            pass_line();
        else
            ring_put(&knock_input, &byte, 1);
        matched = byte == knock[0];
        return;
    }
    if (matched > 0 && byte == knock[matched]) {
        if (knock[++matched] == '\0') {
            matched = 0;
            pass_line();
        }
        return;
    }
    if (matched > 1)
        ring_put(keys, knock + 1, matched - 1);
    ring_put(keys, &byte, 1);
    matched = byte == knock[0];
}
