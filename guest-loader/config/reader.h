/*
 * Has a sandbox read ephor.conf and the shell's settings (sandbox/api/config.h). Every result has
 * passed the checks of verify.h. Strings in a result lie in the sandbox's memory, and last until
 * the next request. Main vCPU only, and nothing else runs meanwhile.
 */
#pragma once

#include "sandbox/api/config.h"

/* Leaves `partitions` NULL. Get each of the `partition_count` with reader_take_partition(). */
MUST_CHECK bool reader_parse(struct config *config, const void *file, size_t size,
                             config_report_fn *report, struct config_error *error);
MUST_CHECK bool reader_take_partition(struct config_partition *partition, unsigned index,
                                      struct config_error *error);

/*
 * Frees the memory used for the file, but keeps the sandbox open, so that `set` and `balloon` still
 * work when the machine has no memory left.
 */
void reader_rest(void);

/* Applies the words of `create` to a partition that config_partition_init() has made. */
MUST_CHECK bool reader_create(struct config_partition *partition, char *const *words,
                              unsigned count, struct config_error *error);

/*
 * Applies the words of `set`. After READER_DONE only keys that may change in a run have changed,
 * and the partition has its old strings.
 */
MUST_CHECK enum reader_reply reader_set(struct config_partition *partition, char *const *words,
                                        unsigned count, struct config_error *error);

/* Likewise for the lines of a section, which replace every key. */
MUST_CHECK enum reader_reply reader_define(struct config_partition *partition, char *lines,
                                           struct config_error *error);

/* Such lines for a partition, or NULL. */
const char *reader_print(const struct config_partition *partition, struct config_error *error);

/* Reads a word as the key `memory` does. */
MUST_CHECK bool reader_size(uint64_t *bytes, char *word, struct config_error *error);
MUST_CHECK bool reader_volume_size(uint64_t *bytes, char *word, struct config_error *error);

/* Reads a word as the name of a disc for a CD-ROM drive. */
MUST_CHECK bool reader_disc(struct config_disk *disc, char *word, struct config_error *error);

/* The keys of a partition, ending with an empty name. If the sandbox fails, the list is empty. */
const struct reader_key *reader_keys(void);

/* The word of `known` of which `typed` is probably a misspelling, or NULL. */
const char *reader_guess(const char *typed, const char *const *known, unsigned count);
