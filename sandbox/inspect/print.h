/* Where a description goes: into the text for the loader, or into a test's buffer. */
#pragma once

#include "lib/base.h"

/* Lines end with \n. */
typedef void print_fn(const char *pattern, ...) PRINTF(1, 2);
