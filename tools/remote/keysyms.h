/* Turns the keys of a VNC viewer, which are X keysyms, into those of a US keyboard. */
#pragma once

#include <glib.h>

#include "lib/base.h"

/* Zeroed but for `events`, no key is down. */
struct keyboard {
    GByteArray *events; /* to which each struct pixels_event is added */
    bool is_down[UINT8_MAX + 1];
};

/* A keysym that such a keyboard cannot type is dropped. */
void keysyms_type(struct keyboard *keyboard, uint32_t keysym, bool down);

void keysyms_release_all(struct keyboard *keyboard);
