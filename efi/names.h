/* Text on its way between the firmware and Ephor. */
#pragma once

#include "lib/base.h"

#define NAMES_PATH_SIZE    1280 /* in UTF-16 units */
#define NAMES_OPTIONS_SIZE 1024

/*
 * The firmware's name for `path`, which is UTF-8 and relative to `folder` unless it starts with a
 * slash. `folder` is empty or starts with a backslash. False if the volume cannot have that file.
 */
MUST_CHECK bool names_join(uint16_t joined[NAMES_PATH_SIZE], const uint16_t *folder,
                           const char *path);

/* Cuts a firmware path's last part off, with the backslash before it. */
void names_cut_last(uint16_t *path);

/*
 * Collects the words NAME=VALUE of a text in UTF-8 or UTF-16, but not from lines that start
 * with #. That drops the program's name, which the UEFI shell passes. Binary data, which boot
 * managers pass, gives none. False if the text is too long.
 */
MUST_CHECK bool names_read_options(char options[NAMES_OPTIONS_SIZE], const void *text, size_t size);
