/* Tells whether data has changed. Zeros count for nothing, so blank data has the digest 0. */
#pragma once

#include "tools/files.h"

uint64_t digest_blob(struct blob contents);

/* The same for part of a file, whose holes it skips. `path` is for the message if that fails. */
uint64_t digest_range(int descriptor, const char *path, uint64_t start, uint64_t size);
