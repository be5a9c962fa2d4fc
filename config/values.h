/*
 * The kinds of value that keys take. Each function gets a trimmed text, and either stores its
 * meaning or says what is wrong with it and stores nothing.
 */
#pragma once

#include "config/config.h"

struct setting {
    const char *key;
    char *value;
    struct config_error *error;
};

struct size_range {
    uint64_t least;
    uint64_t most;
    const char *in_words;
    const char *examples;
};

/* Says that the value is not what was `expected`, and returns false. */
bool value_refuse(const struct setting *setting, const char *expected);

bool value_path(const struct setting *setting, const char **path);
bool value_cmdline(const struct setting *setting, const char **cmdline);
bool value_size(const struct setting *setting, struct size_range range, uint64_t *bytes);
bool value_memory(const struct setting *setting, uint64_t *bytes);
bool value_region_size(const struct setting *setting, uint64_t *bytes);
bool value_volume_size(const struct setting *setting, uint64_t *bytes);
bool value_count(const struct setting *setting, uint32_t most, uint32_t *count);
bool value_cap(const struct setting *setting, uint32_t *percent);
bool value_reserve(const struct setting *setting, struct ephor_schedule *schedule);
bool value_cpus(const struct setting *setting, struct ephor_cpuset *cpus);

/* A path, in quotes if it has blanks. `*rest` gets the text after the path, unchanged. */
bool value_path_and_rest(const struct setting *setting, const char **path, const char **rest);

/* Yes or no, in any of their spellings. `expected` names the spellings for the error message. */
bool value_switch(const struct setting *setting, const char *expected, bool *on);

/* One of `words`, which end with NULL. */
bool value_choice(const struct setting *setting, const char *const *words, unsigned *index);

/* Takes a name, and the blanks after it, from the front of `*text`. The caller zeroes `name`. */
bool value_take_name(const char **text, char name[CONFIG_MAX_NAME + 1]);

/* Whether `name`, unless it is NULL, could be that of a volume of the pool. */
MUST_CHECK bool value_check_volume(const struct setting *setting, const char *name);
