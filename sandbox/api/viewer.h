/*
 * The viewer: a sandbox that shows one guest's screen, and turns the user's keys into that guest's
 * input events. It reads the guest's memory with MEMORY_READ, and makes no other call.
 *
 * No request takes long. One that shows the screen does a part, and replies whether that was the
 * last; the next such request begins with the screen as it is then.
 */
#pragma once

#include "board/input.h"
#include "board/vga.h"
#include "ephor/boot.h"

enum viewer_request {
    VIEWER_UPDATE_TERMINAL, /* makes `text` that brings a terminal up to date with the screen */
    VIEWER_UPDATE_MONITOR,  /* draws what has changed on the machine's own screen */
    VIEWER_UPDATE_PIXELS, /* makes `text`: what has changed, as the records of formats/protocol.h */
    VIEWER_PRINT,         /* makes `text`: the lines of a text screen, and otherwise sixels */
    VIEWER_PRINT_PICTURE, /* always sixels */

    /* Each of these adds the events for `keys`, and replies whether it could. */
    VIEWER_TYPE_BYTES,  /* as a terminal sends them; no bytes end an unfinished sequence */
    VIEWER_TYPE_CODES,  /* scan codes of set 1 */
    VIEWER_TYPE_EVENTS, /* each a struct pixels_event */
    VIEWER_TYPE_NAMES, /* the operands of `keys`, each with its terminator; else `text` says why not
                        */
    VIEWER_TYPE_TEXT,  /* the same, as words of text */
    VIEWER_LET_GO,     /* drops the events that wait, and releases the keys that are down */
    VIEWER_HAND_OVER,  /* only hands over events, as every request does */
};

struct viewer_exchange {
    /* From the loader. */
    bool is_running;
    bool has_display; /* without one, only the registers' `crtc` counts */
    struct vga_registers registers;
    uint64_t video_address;
    struct ephor_screen monitor;
    void *monitor_memory;
    unsigned room; /* for events */
    size_t key_count;
    uint8_t keys[KIB];

    /* From the sandbox. */
    uint8_t has_more_events;
    uint8_t event_count;
    struct input_event events[INPUT_EVENTS];
    uint16_t text_size;
    char text[8 * KIB];
};
