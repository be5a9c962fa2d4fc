/*
 * Decides whose output the terminal shows: everybody's, as prefixed lines (the shared view), or
 * one guest's, byte for byte. Output that cannot be shown waits in its stream.
 */
#pragma once

#include "guest-loader/console/tty.h"

void view_add(struct tty *tty, const char *name);
void view_remove(struct tty *tty);

void view_poll(void);

/* Leaves a tty out of the shared view until it is attached, or until the next view_share(). */
void view_reserve(struct tty *tty);

/* Replays a tty's recent output, and from then on shows only that tty. */
void view_attach(struct tty *tty);

/* Shows nothing, so that the shell can have the whole screen. */
void view_hide(void);

/* Returns to the shared view. */
void view_share(void);

/* Shows the journal's new lines at once, if the view is shared. */
void view_show_journal(void);

/*
 * For a remote terminal: prints a stream from `position` on, as attaching would, and moves that. It
 * leaves out the notes before `first_note`.
 */
void view_follow(const struct stream *stream, uint64_t *position, uint64_t first_note,
                 const char *name);

/* Prints all that a stream remembers, as the shared view would. `name` prefixes a guest's lines. */
void view_print_history(const struct stream *stream, const char *name);

/* Prints the journal's history, with the time before each line. */
void view_print_journal(void);

/* Returns to the shared view, and shows all that the streams hold. */
void view_flush(void);
