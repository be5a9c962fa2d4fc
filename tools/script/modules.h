/* Picks modules from a folder of Linux's: an installed one, a part of that, or a build tree. */
#pragma once

#include <glib.h>

#include "tools/files.h"

struct module {
    const char *name;
    struct blob contents; /* unpacked */
};

struct modules {
    const char *folder;
    GHashTable *paths; /* by name, a list of the files that have it */
    GHashTable *seen;  /* the names that have been picked, or are being picked */
    GArray *picked;    /* of struct module; each comes after those that it needs */
};

struct modules modules_search(const char *folder);

/* Picks a module and what it needs. Returns false if the folder lacks it. */
bool modules_pick(struct modules *modules, const char *name);

/* Whether the folder's list of what is built into the kernel has it. */
bool modules_is_built_in(const struct modules *modules, const char *name);
