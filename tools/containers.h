/* Recognises the files that hold a disk without being a raw image of it. */
#pragma once

#include "lib/base.h"

/* NULL for a raw image. Otherwise says what the file is, and which command makes it raw. */
const char *container_problem(const char *path, int descriptor, uint64_t size);
