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
show_fn pixels_update;
show_fn sixel_print;

/*
 * Takes ESC [ rows ; columns R as the terminal's size, unless it is F3 with a modifier, and says
 * which. Until then the terminal counts as large enough for any text screen.
 */
bool terminal_take_size(unsigned rows, unsigned columns);
