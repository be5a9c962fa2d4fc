/*
 * The way into the monitor: a second of silence, then Ctrl-^ three times, as a hand types it.
 * Pasted text and binary data come at the speed of the line, and so never count.
 */
#pragma once

#include "lib/base.h"

#define ESCAPE_KEY        0x1e
#define ESCAPE_PRESSES    3
#define ESCAPE_SILENCE_MS 1000
#define ESCAPE_GAP_MS     50

struct escape {
    uint64_t last_ms;
    unsigned presses;
};

/* Sees every byte that comes in. Returns whether this one completes the sequence. */
static inline bool escape_note(struct escape *escape, uint8_t byte, uint64_t now_ms)
{
    uint64_t pause = escape->presses ? ESCAPE_GAP_MS : ESCAPE_SILENCE_MS;
    bool counts = byte == ESCAPE_KEY && now_ms - escape->last_ms >= pause;

    escape->last_ms = now_ms;
    escape->presses = counts ? (escape->presses + 1) % ESCAPE_PRESSES : 0;
    return counts && escape->presses == 0;
}
