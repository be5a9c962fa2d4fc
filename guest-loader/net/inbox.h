/*
 * Fills and empties a receiver's inbox. A sender may have no more of its places than are free.
 * So a lone flooding sender gets half, each of two a third, and room is left for the
 * others.
 */
#pragma once

#include "board/frames.h"

#define INBOX_MAX_GROWTH 3

/* Copies the frame in, unless its sender has its share already. */
MUST_CHECK bool inbox_add(struct inbox *inbox, const struct net_frame *frame);

/* Removes the oldest frames. `count` must not exceed the number in the inbox. */
void inbox_remove(struct inbox *inbox, unsigned count);
