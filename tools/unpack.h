/* Files that are packed with gzip, xz or zstd. */
#pragma once

#include "formats/kernel.h"
#include "tools/files.h"

/*
 * For contents that packed_recognise() knows. `room` is what the loader would take for them, which
 * may be more than the result's size. `path` is only for the message that memory has run out.
 */
MUST_CHECK bool unpack_file(const char *path, struct blob packed, struct blob *unpacked,
                            uint64_t *room, struct kernel_error *error);
