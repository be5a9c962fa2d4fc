/* A qcow2 image in one file. No other file is ever opened for it. What fails reports why and exits.
 */
#pragma once

#include "formats/qcow2/qcow2.h"

/* For reading. `path` is only for messages. */
struct qcow2 *qcow2_file_open(int descriptor, const char *path);

/* Makes an empty file an image of `size` bytes, and opens it. Syncing it is left to the caller. */
struct qcow2 *qcow2_file_create(int descriptor, const char *path, uint64_t size);
