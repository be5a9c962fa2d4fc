/* Where a description goes: to the terminal, or into the report on a crash. */
#pragma once

#include "lib/base.h"

/* Lines end with \n. */
typedef void print_fn(const char *pattern, ...) PRINTF(1, 2);
