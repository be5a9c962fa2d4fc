/*
 * The ways to show a picture. Each function does the next part of its work, and returns whether
 * that was the last. `begins` is set at the first call for a picture.
 */
#pragma once

#include "sandbox/viewer/picture.h"

typedef bool show_fn(struct picture *picture, struct viewer_exchange *exchange, bool begins);

show_fn terminal_update;
show_fn terminal_print;
show_fn monitor_update;
show_fn sixel_print;

/* The terminal has told its size. Until then it is taken to be as large as any text screen. */
void terminal_set_size(unsigned rows, unsigned columns);
