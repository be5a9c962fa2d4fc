/* printf-style formatting into a buffer. */
#pragma once

#include <stdarg.h>

#include "lib/base.h"

/*
 * Knows %d %u %x %X %c %s %%, the flags - and 0, a width, a precision for %s (either may be *),
 * and the lengths l, ll and z. Cuts off what does not fit and always ends the text, unless `size`
 * is 0. Returns the length of what it stored.
 */
size_t format(char *buffer, size_t size, const char *pattern, ...) PRINTF(3, 4);
size_t format_list(char *buffer, size_t size, const char *pattern, va_list arguments) PRINTF(3, 0);
