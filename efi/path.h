/* Paths as the firmware wants them: in UTF-16, with backslashes. */
#pragma once

#include "lib/base.h"

#define PATH_SIZE 1280 /* in UTF-16 units */

/*
 * The firmware's name for `path`, which is UTF-8 and relative to `folder` unless it starts with a
 * slash. `folder` is empty or starts with a backslash. False if the volume cannot have that file.
 */
MUST_CHECK bool path_join(uint16_t joined[PATH_SIZE], const uint16_t *folder, const char *path);

/* Cuts a firmware path's last part off, with the backslash before it. */
void path_cut_last(uint16_t *path);
