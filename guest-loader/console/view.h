/*
 * Decides whose output the terminal shows: everybody's, as prefixed lines (the shared view), or
 * one guest's, byte for byte. Output that cannot be shown waits in its stream.
 */
#pragma once

#include "guest-loader/console/channel.h"

void view_add(struct channel *channel, const char *name);
void view_remove(struct channel *channel);

void view_poll(void);

/* Leaves a channel out of the shared view until it is attached, or until the next view_share(). */
void view_reserve(struct channel *channel);

/* Replays a channel's recent output, and shows only it from then on. */
void view_attach(struct channel *channel);

/* Shows nothing, so that the shell can have the whole screen. */
void view_hide(void);

/* Returns to the shared view. */
void view_share(void);

/* Shows the journal's new lines at once, if the view is shared. */
void view_show_journal(void);

/* Prints all that a stream remembers, as the shared view would. `name` prefixes a guest's lines. */
void view_print_history(const struct stream *stream, const char *name);

/* Returns to the shared view, and shows all that the streams hold. */
void view_flush(void);
