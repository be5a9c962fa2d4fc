/* Makes a volume that a partition needs, and the user has not made. */
#pragma once

#include "config/config.h"

/*
 * Makes a raw volume of zeros, unless there is a volume of that name. For a fiber, which may be
 * cancelled meanwhile.
 */
MUST_CHECK bool provide_volume(const char *name, uint64_t size, struct config_error *error);
