/*
 * The screen's sandbox: a small terminal that draws what the console is sent. A guest that has the
 * console chooses those bytes, escape sequences included. It has the video memory, and makes no
 * calls.
 */
#pragma once

#include "ephor/boot.h"
#include "lib/base.h"

enum screen_request {
    SCREEN_CLEAR, /* must be the first request */
    SCREEN_WRITE,
    SCREEN_HIDE, /* another program draws on the screen, so text is only remembered */
    SCREEN_SHOW,
};

struct screen_exchange {
    struct ephor_screen mode;
    void *memory;
    size_t size;
    char bytes[KIB];
};
