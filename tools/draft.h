/* Writes files so that a failure leaves the old one. What fails reports why and exits. */
#pragma once

#include "tools/files.h"

/* A file that is being written, and that takes the place of `path` only when it is whole. */
struct draft {
    const char *path;
    const char *target; /* where its symbolic links lead */
    int descriptor;
    int old; /* the file that it will replace, for the caller to judge; or -1 */
    bool is_private;
    bool is_nameless;
};

/*
 * Opens what is at `path`, and keeps machines from writing to it until that is closed. Returns -1
 * if there is nothing. Exits if it is in use, or is no regular file.
 */
int draft_hold_old(const char *path);

/*
 * Only one draft may exist at a time. It gets the old file's mode and, where permitted, its owners.
 * A draft that is not committed is removed when the command exits.
 */
struct draft draft_begin(const char *path);

/* Likewise, but only its owner can read it. Warns if the file system does not allow for that. */
struct draft draft_begin_private(const char *path);

void draft_write(const struct draft *draft, uint64_t offset, struct blob contents);
void draft_resize(const struct draft *draft, uint64_t size);

/* When it returns, the file and its name are on the host's drive. */
void draft_commit(const struct draft *draft);

/* Exits, because the file at `path` is of value for this reason. */
NORETURN void draft_refuse(const char *path, const char *reason);
