/* The files that a configuration names, sound or not, and the use that it makes of each. */
#pragma once

#include <glib.h>

#include "tools/files.h"

struct input {
    struct file_id id;
    bool is_private;
    bool is_read;                  /* as the configuration, or as one of its images */
    const struct setup_disk *disk; /* the first sound disk that is this file, or NULL */
};

GHashTable *inputs_new(void);

/* Adds a file, unless it is known under any name. Returns its entry, or NULL if it is missing. */
struct input *inputs_add(GHashTable *inputs, const char *path);

/* Whether any is private to its owner, as a gateway's initrd with its host key is. */
bool inputs_have_secrets(GHashTable *inputs);

/* NULL if the file is not among them. */
const struct input *inputs_find(GHashTable *inputs, const char *path);
