/* Writes files so that a failure leaves the old one. What fails reports why and exits. */
#pragma once

#include "tools/files.h"

/* A file that is being written, and that takes the place of `path` only when it is whole. */
struct draft {
    const char *path;
    const char *target; /* where its symbolic links lead */
    int descriptor;
};

/* One at a time, and only for a regular file. A draft that is not committed is removed when the
 * command exits. */
struct draft draft_begin(const char *path);
void draft_write(const struct draft *draft, struct blob contents);
void draft_resize(const struct draft *draft, uint64_t size);
void draft_commit(const struct draft *draft);

/* Begins, writes and commits one. */
void draft_save(const char *path, struct blob contents);
