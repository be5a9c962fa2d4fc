/* The KEY=VALUE words of the shell's `create` and `set`. */
#pragma once

#include "config/keys.h"

struct settings {
    char **words;
    unsigned count;
};

/* Whether `set` may change a key. */
bool settings_can_change(enum config_key key);

/*
 * Each applies the words and checks the result. The partition's strings then point into the words.
 */
MUST_CHECK bool settings_create(struct config_partition *partition, struct settings settings,
                                struct config_error *error);
MUST_CHECK bool settings_change(struct config_partition *partition, struct settings settings,
                                struct config_error *error);
