/* Memory that lasts until the command exits, and the texts that live in it. */
#pragma once

#include "lib/base.h"

/* Zeroed. Exits if there is none. */
__attribute__((returns_nonnull)) void *pool_allocate(size_t size);

PRINTF(1, 2) char *pool_format(const char *format, ...);
