/*
 * The parser's inverse: words a definition as the values of its keys. Setting those values, in
 * order, on a fresh definition gives the same definition again. Two definitions that mean the same
 * are worded alike, however their files spelled them.
 */
#pragma once

#include "config/keys.h"
#include "lib/units.h"

/* What follows "KEY = " on a line. A module's is the longest. */
struct config_value {
    char text[CONFIG_MAX_PATH + CONFIG_MAX_CMDLINE + sizeof("\"\" ")];
    size_t length;
};

/*
 * Each gives the key's value number `index`, from 0, or returns false if there is none. A key that
 * is at its default has none, and only one that repeats has several.
 */
MUST_CHECK bool print_partition_value(struct config_value *value,
                                      const struct config_partition *partition, enum config_key key,
                                      unsigned index);
MUST_CHECK bool print_system_value(struct config_value *value, const struct config *config,
                                   enum config_key key, unsigned index);

/* A size that is not rounded. It must be in whole KiB. */
struct size_text print_size(uint64_t bytes);

struct reserve_text {
    char text[sizeof("4294967295us/4294967295us")];
};

/* A schedule's reservation, or "none". */
struct reserve_text print_reserve(const struct ephor_schedule *schedule);

/* Whether two partitions have the same values for a key. Not reentrant. */
bool print_key_is_same(const struct config_partition *a, const struct config_partition *b,
                       enum config_key key);
