/* Builds an initramfs in memory. Every file belongs to root, and has the date 0. */
#pragma once

#include <glib.h>

#include "tools/files.h"

struct archive {
    GString *bytes;
    GHashTable *paths;
};

struct archive archive_new(void);

/*
 * `path` is absolute, and `mode` includes the file's type. The folders that lead to it are added
 * too. A path that is there already stays as it is.
 */
void archive_add(struct archive *archive, const char *path, unsigned mode, struct blob contents);

/* Adds the archive's end. Another archive may follow those bytes. */
void archive_end(struct archive *archive);
