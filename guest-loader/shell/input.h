/* A command's input, for those that need all of it before they act. */
#pragma once

#include "lib/base.h"

/*
 * Waits for the end of a remote client's input. Returns it as a string, which the caller frees with
 * memory_free(); or NULL after an error message.
 */
char *input_read_all(size_t most);
