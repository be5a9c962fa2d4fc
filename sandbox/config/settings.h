/* The KEY=VALUE words of the shell's `create` and `set`. */
#pragma once

#include "config/keys.h"

struct settings {
    char *words; /* one after the other, each terminated */
    unsigned count;
    /* The memory at `words`. What is not used yet takes the texts that a change keeps. */
    size_t room_used;
    size_t room_size;
};

/*
 * Each applies the words and checks the result. The partition's strings then point into `words`.
 */
MUST_CHECK bool settings_create(struct config_partition *partition, struct settings settings,
                                struct config_error *error);
MUST_CHECK bool settings_change(struct config_partition *partition, struct settings settings,
                                struct config_error *error);

/* Likewise, but the one word holds the lines of a section, which replace every key. */
MUST_CHECK bool settings_replace(struct config_partition *partition, struct settings settings,
                                 struct config_error *error);

/* Whether a change needs a restart. If so, `keys` lists those that are to blame. */
bool settings_need_restart(const struct config_partition *old, const struct config_partition *new,
                           struct config_error *keys);

/* Writes the lines from which settings_replace() makes the same definition, behind `room_used`. */
MUST_CHECK bool settings_print(const struct config_partition *partition, struct settings settings,
                               struct config_error *error);
