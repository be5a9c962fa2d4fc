/*
 * Fills and empties the inbox of a receiver.
 *
 * A sender may hold no more of it than is still free. So one that floods gets half, each of two a
 * third, and there is room left for the others.
 */
#pragma once

#include "board/frames.h"

/* Copies the frame in, unless its sender has its share already. */
MUST_CHECK bool inbox_add(struct inbox *inbox, const struct net_frame *frame);

/* The oldest ones; no more than there are. */
void inbox_remove(struct inbox *inbox, unsigned count);
