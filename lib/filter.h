/* Makes a line of untrusted bytes safe for a terminal. */
#pragma once

#include "lib/base.h"

#define FILTER_GROWTH 4 /* the most bytes that one byte becomes */

/*
 * Keeps printable ASCII, tabs and harmless UTF-8. Drops the line ending, carriage returns at the
 * start, and whole ESC [ sequences such as colours. Spells out the rest as ^M or \x9b.
 * Writes at most FILTER_GROWTH * `size` bytes, with no terminator, and returns how many.
 */
size_t filter_line(char *safe, const char *line, size_t size);

/* The length of the UTF-8 character at `bytes`, if it is well-formed and harmless; else 0. */
size_t filter_character_length(const char *bytes, size_t size);
