/* A file that `pool =` names. */
#pragma once

#include "lib/base.h"

/* Why the loader will not be able to use the file as a pool, or NULL. The file must be readable. */
const char *pool_file_problem(const char *path);

/* Makes an empty pool in a file that is all zeros, and leaves any other as it is. */
void pool_file_prepare(const char *path, int descriptor);
