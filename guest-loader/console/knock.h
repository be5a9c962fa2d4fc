/*
 * Lends the console's serial line to the management protocol when a client knocks, and takes it
 * back at a byte that no frame has. Main vCPU only.
 */
#pragma once

#include "formats/protocol.h"
#include "lib/ring.h"

/* Counts the lendings and their ends, so it is odd while the line is lent. */
extern uint32_t knock_connection;

/* What the client has sent since it knocked. */
extern struct ring knock_input;

/* The room that both rings need beyond the bytes given to knock_sort(). */
#define KNOCK_SLACK sizeof(PROTOCOL_KNOCK)

static inline bool knock_has_line(void)
{
    return knock_connection % 2;
}

/* Puts a byte from the line into `knock_input` or into the shell's `keys`, or holds it back. */
void knock_sort(char byte, struct ring *keys);
